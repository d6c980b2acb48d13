from aerolith_flows.commands import common
from aerolith_flows.commands.lut import Optics


def command(optics: Optics, config: common.Config = None) -> None:
    """Recompute the SSA paper's error budget by perturbation, for both retrievals and your settings."""
    from aerolith.products.lut import read_optics
    from aerolith.products.ssa.tasks import TableSource
    from aerolith.ssa.error_budget import as_text, perturb
    from aerolith.ssa.tables import Tables
    from aerolith.storage.urls import normalise
    from aerolith_flows.settings import Settings

    settings = Settings.load(config)
    inputs, url = read_optics(optics, settings), settings.ssa.table and normalise(settings.ssa.table)
    table = (TableSource(url, settings.storage_for(url)) if url else TableSource()).load()
    print(as_text(perturb(inputs.gases, inputs.components, Tables(table), settings.ssa)))
