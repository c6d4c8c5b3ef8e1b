"""The bundled scenarios. Each opens with a comment that says what it shows."""

from pathlib import Path

from phy_model.errors import InputError


def example_paths() -> dict[str, Path]:
    return {path.stem: path for path in sorted(Path(__file__).parent.glob("*.toml"))}


def example_path(name: str) -> Path:
    paths = example_paths()
    plain = name.strip().lower().removeprefix("example:").removesuffix(".toml").replace("_", "-")
    if plain not in paths:
        raise InputError(f"there is no example {name!r}; use one of {', '.join(paths)}")
    return paths[plain]
