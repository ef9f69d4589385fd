import os
import tempfile
from pathlib import Path

# Test processes and the commands that they start then compile each kernel once between them.
os.environ.setdefault(
    "JAX_COMPILATION_CACHE_DIR", str(Path(tempfile.gettempdir()) / "chaosplane-test-kernels")
)
os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0.2")
