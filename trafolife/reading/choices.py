"""The error for a file that can be read in several ways, with the ways as data."""

from collections.abc import Iterable
from dataclasses import replace

from synth.errors import InputError
from trafolife.reading.options import ReadOptions


class ChoiceError(InputError):
    """An `InputError` that one reading option settles. A page can offer the `choices` in a list.

    `option` is col, unit, ambient, tz, dayfirst, stamp or decimal. `role` is the role of the column or the unit; for
    the other options it is that of a second file, or None. Where there are no `choices`, the user must type a value.
    """

    def __init__(self, message: str, option: str = "", role: str | None = None, choices: Iterable[str] = ()) -> None:
        super().__init__(message)
        self.option, self.role, self.choices = option, role, tuple(dict.fromkeys(choices))

    def flags(self, choice: str) -> list[str]:
        """Return the words to add to the command."""
        if self.option == "dayfirst":
            return [f"--{choice}"]
        return [f"--{self.option}", f"{self.role}={choice}" if self.role else choice]

    def settled(self, options: ReadOptions, choice: str) -> ReadOptions:
        """Return `options` with the choice made."""
        role, value = self.role or "", self.flags(choice)[-1]
        match self.option:
            case "col":
                return replace(options, columns={**options.columns, role: choice})
            case "unit":
                return replace(options, units={**options.units, role: choice})
            case "dayfirst":
                return replace(options, dayfirst=choice == "dayfirst")
            case "tz":
                return replace(options, tz=",".join(filter(None, [options.tz, value])))
            case "stamp":
                return replace(options, stamp=f"{options.stamp or ''},{value}")
            case "decimal":
                return replace(options, decimal=f"{options.decimal or ''} {value}" if role else value)
        return replace(options, ambient=choice)
