"""How far generators and stores may leave a plan, for the planners that hold them in reserve."""

from optimizers.milp.expression import Expr
from optimizers.site.assets.base import State
from optimizers.site.assets.generator import Generator
from optimizers.site.assets.storage import Storage
from optimizers.site.horizon import Horizon


def ramp_room_kw(generator: Generator, horizon: Horizon, on: Expr, state: State) -> tuple[Expr, Expr]:
    """Return how far the output may fall and rise into each step, given when the unit runs."""
    usual_kw, switching_kw = generator.ramps_kw(horizon)
    was_on, extra_kw = on.delayed(float(state["output_kw"] > 0)), switching_kw - usual_kw
    return was_on * usual_kw + (1 - on) * extra_kw, on * usual_kw + (1 - was_on) * extra_kw


def keeps_direction(store: Storage) -> bool:
    """Return whether a store's own rules bar it from turning round at a moment's notice."""
    return store.min_kw > 0 or store.min_run_h > 0
