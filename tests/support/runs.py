"""Running a product in this process, with no Prefect and no cluster."""

from functools import partial

from aerolith.pipeline.run import Run
from aerolith.settings import RunOptions


def run(make, out, *args, options=None, fanout=None, **kwargs):
    """`make(run, *args, **kwargs)` on the output; `options` are those of RunOptions. Gives the summary."""
    product = partial(_call, make, args, kwargs)
    return Run(str(out), RunOptions(**(options or {})), fanout).execute(product, "test")


def _call(make, args, kwargs, run):
    make(run, *args, **kwargs)
