"""Host tools for slubcore. Each make goal is a module, run as `python3 -m slubcore.NAME`."""

from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BUILD = ROOT / "build"
