"""Options that override the configuration."""

from ..config.schema import Config
from ..errors import UserError


def with_estimator(config: Config, method: str | None, targets: str | None) -> Config:
    """Apply --method and --targets."""
    if method is not None:
        config = config.changed("estimator", method=method)
    if targets == "auto":
        return config.changed("estimator", targets=None)
    if targets is not None:
        if not targets.isdecimal() or int(targets) < 1:
            raise UserError(f"--targets takes a whole number from 1, or auto; not {targets!r}")
        return config.changed("estimator", targets=int(targets))
    return config
