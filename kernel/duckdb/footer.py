"""Append to a built library the footer by which DuckDB knows it for an extension."""

import platform
import sys
from pathlib import Path

system = {"darwin": "osx"}.get(sys.platform, sys.platform)
machine = {"x86_64": "amd64", "aarch64": "arm64"}.get(platform.machine(), platform.machine())
# Three unused fields, the kind of ABI, our version, the C API's, the platform and a magic number.
fields = ["", "", "", "C_STRUCT", "v1", "v1.5.6", f"{system}_{machine}", "4"]
no_signature = bytes(256)
with Path(sys.argv[1]).open("ab") as library:
    library.write(b"".join(field.encode().ljust(32, b"\0") for field in fields) + no_signature)
