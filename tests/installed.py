"""Try an installed `freehold` outside the checkout: python -m tests.installed PATH-OF-THE-COMMAND"""

import subprocess
import sys
import tempfile
from pathlib import Path

from tests.serving import asset_names, dagster_ui, eventually

if __name__ == "__main__":
    command = [Path(sys.argv[1]).absolute()]
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([*command, "demo", "demo"], cwd=folder, check=True)
        subprocess.run([*command, "verify", "demo/freehold.toml"], cwd=folder, check=True)
        with dagster_ui(command, "demo/freehold.toml", folder) as address:
            assert "release" in eventually(lambda: asset_names(address))
