"""Log-densities, forecasts and option prices from an implementation that shares no code with bayesvol."""

import json
from pathlib import Path

COMPUTED = json.loads(Path(__file__).with_suffix(".json").read_text(encoding="utf-8"))
