"""Why a site has no plan."""

from optimizers.milp.program import Program
from optimizers.site.grid import GRID
from optimizers.site.replay import uncontrolled
from optimizers.site.site import Site
from synth.errors import InfeasibleError
from synth.thermal.protocol import ThermalModel


def explain(site: Site, model: ThermalModel, time_limit_s: float) -> InfeasibleError:
    """Blame the first asset that cannot keep its rules even on its own, else the limits of the connection."""
    broken = uncontrolled(site, model).violations
    for asset in site.assets:
        own = [violation for violation in broken if violation.owner == asset.name]
        program = Program()
        asset.add_to(program, site.horizon, site.state_of(asset))
        try:
            is_possible = not own or program.solve(time_limit_s=time_limit_s) is not None
        except TimeoutError:
            continue
        if not is_possible:
            return InfeasibleError(
                f"No plan exists: {asset.name!r} cannot keep its own rules, whatever the rest does. With no plan, "
                f"{own[0].describe(site.horizon)}. Ask less of it, or give it more power or time.",
                asset=asset.name,
            )
    limits = site.grid.model_dump(exclude={"power_factor"}, exclude_none=True)
    if not limits:
        return InfeasibleError("No plan passed the exact replay. Check the case for numbers in the wrong unit.")
    listed = ", ".join(f"{key} = {value:g}" for key, value in limits.items())
    return InfeasibleError(
        f"No plan was found that serves every asset within the limits of [grid] ({listed}). Ease a limit.", asset=GRID
    )
