"""Try an installed `freehold` outside the checkout: python -m tests.installed PATH-OF-THE-COMMAND [--ui]"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tests.serving import asset_names, dagster_ui, eventually

if __name__ == "__main__":
    command = [Path(sys.argv[1]).absolute()]
    with tempfile.TemporaryDirectory() as folder:
        start = time.monotonic()
        subprocess.run([*command, "demo", "demo"], cwd=folder, check=True)
        print(f"The demo took {time.monotonic() - start:.0f} s.")
        for arguments in (["verify"], ["report", "--all"], ["export", "publication", "--output", "prices.xlsx"]):
            subprocess.run([*command, arguments[0], "demo/freehold.toml", *arguments[1:]], cwd=folder, check=True)
        if "--ui" in sys.argv:
            with dagster_ui(command, "demo/freehold.toml", folder) as address:
                assert "release" in eventually(lambda: asset_names(address))
