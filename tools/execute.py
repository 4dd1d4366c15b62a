"""Run the chapters for the site, two at a time, into the cache from which it is built."""

import os
import time
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path
from typing import Any

from jupyter_cache import get_cache
from jupyter_cache.base import CacheBundleIn
from myst_nb.core.read import is_myst_markdown_notebook, read_myst_markdown_notebook
from nbclient import NotebookClient

from .chapters import ROOT, read

AT_ONCE = 2


def as_notebook(path: Path) -> Any:
    """Return a chapter, or a Markdown page that has code cells, or else None."""
    if path.suffix == ".ipynb":
        return read(path)
    text = path.read_text(encoding="utf-8")
    return read_myst_markdown_notebook(text) if is_myst_markdown_notebook(text) else None


def run(path: Path, timeout: int) -> tuple[Any, float]:
    """Return a chapter with new outputs, and the seconds that it took."""
    notebook, started = as_notebook(path), time.perf_counter()
    # MyST-NB would start a new line wherever a print was flushed in two pieces.
    client = NotebookClient(notebook, timeout=timeout, record_timing=False, coalesce_streams=True)
    client.extra_arguments = [
        "--ext=tools.figures.kernel",
        "--IPKernelApp.reraise_ipython_extension_failures=True",
    ]
    settings = {"OPENBLAS_NUM_THREADS": "1", **os.environ, "PYTHONPATH": str(ROOT)}
    try:
        client.execute(cwd=path.parent, env=settings)
    except Exception as error:
        raise RuntimeError(f"{path.name} failed: {error}") from None
    return notebook, time.perf_counter() - started


def fill_cache(folder: Path, pages: list[Path], timeout: int) -> None:
    """Run the pages whose code the cache has not seen. Raise, at the end, if any failed."""
    cache, stale, failures = get_cache(folder), [], []
    for path in pages:
        try:
            if notebook := as_notebook(path):
                cache.match_cache_notebook(notebook)
        except KeyError:
            stale.append(path)
    with ThreadPoolExecutor(AT_ONCE) as pool:
        jobs = {pool.submit(run, path, timeout): path for path in stale}
        for job in as_completed(jobs):
            if error := job.exception():
                failures.append(str(error))
                continue
            notebook, seconds = job.result()
            bundle = CacheBundleIn(notebook, str(jobs[job]), data={"execution_seconds": seconds})
            cache.cache_notebook_bundle(bundle, check_validity=False, overwrite=True)
            print(f"Ran {jobs[job].name} in {seconds:.0f} s", flush=True)
    if failures:
        raise RuntimeError("\n\n".join(failures))
