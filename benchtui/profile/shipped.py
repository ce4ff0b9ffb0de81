"""The profiles that come with benchtui."""

from pathlib import Path


def shipped_profiles() -> dict[str, Path]:
    # A checkout has the profiles in profiles/. A wheel installs them as a separate package.
    root = Path(__file__).resolve().parents[2]
    folder = root / "benchtui_profiles"
    if not folder.is_dir():
        folder = root / "profiles"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}
