"""Where a forecast starts: from the model's fit of the last year, or from that year's data."""

from typing import Literal, TypeAlias, get_args

from xfdens._panel import option

JumpOff: TypeAlias = Literal["fitted", "observed"]


def check_jump_off(jump_off: object) -> None:
    option.choice("jump_off", jump_off, get_args(JumpOff))
