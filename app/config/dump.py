"""A configuration as the text of a `bench.toml`."""

import tomlkit

from .schema import Config


def config_text(config: Config) -> str:
    """Every setting in force, defaults too. `parse_config` reads back the same values."""
    return tomlkit.dumps(config.model_dump(mode="json", by_alias=True, exclude_none=True))
