"""Signatures by SSH key, made and checked by OpenSSH's own ssh-keygen, so that agents and hardware keys work."""

import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path

from freehold.errors import FreeholdError
from freehold.store.journal import Entry

NAMESPACE = "freehold"


def signed(entry: Entry, key: Path | None, signers: Path | None) -> Entry:
    """With `signers`, the key must be on that list under the entry's name."""
    if key is None:
        if signers:
            raise FreeholdError(f"this takes the key of one of the signers in {signers}. Give --by NAME --key FILE.")
        return entry
    if not key.is_file():
        raise FreeholdError(f"there is no key {key}. Check --key.")
    done = _ssh_keygen(entry, "sign", "-f", str(key))
    if done.returncode:
        cause = " ".join(done.stderr.decode(errors="replace").split())[-200:]
        raise FreeholdError(f"{key} could not sign ({cause}). Give a private SSH key, or the public one of an agent.")
    entry = replace(entry, signature=done.stdout.decode())
    if signers and not is_sound(entry, signers):
        raise FreeholdError(f"{signers} does not list {key} for '{entry.by}'. Check --by and --key, or add that line.")
    return entry


def is_sound(entry: Entry, signers: Path | None) -> bool:
    """Whether the signature is of this entry and, given a list of signers, by the person that it names."""
    if signers and not signers.is_file():
        raise FreeholdError(f"there is no list of signers {signers}. Check the path.")
    with tempfile.TemporaryDirectory() as folder:
        (signature := Path(folder, "signature")).write_text(entry.signature or "")
        # A key's period of validity is held against the time of signing, and not today's.
        when = "".join(filter(str.isdigit, entry.at[:19])) + "Z"
        whose = (
            ["verify", "-f", str(signers), "-I", entry.by, f"-Overify-time={when}"] if signers else ["check-novalidate"]
        )
        return not _ssh_keygen(entry, *whose, "-s", str(signature)).returncode


def _ssh_keygen(entry: Entry, *arguments: str) -> subprocess.CompletedProcess[bytes]:
    try:
        command = ["ssh-keygen", "-Y", *arguments, "-n", NAMESPACE]
        return subprocess.run(command, input=entry.statement, capture_output=True, check=False)
    except FileNotFoundError:
        raise FreeholdError("signatures need ssh-keygen. Install OpenSSH's client, version 9.1 or later.") from None
