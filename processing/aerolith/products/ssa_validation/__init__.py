"""`ssa_validation.zarr`: both retrievals against AERONET, aircraft, OMI and POLDER, and seasonal means by region."""

from collections.abc import Sequence
from functools import partial

from aerolith.gridding.periods import Days
from aerolith.pipeline.feed import Feed
from aerolith.pipeline.inputs import Input, Kept, Published
from aerolith.pipeline.run import Run
from aerolith.products.ssa_validation.layout import REFERENCES, layout
from aerolith.products.ssa_validation.maps import one_degree
from aerolith.products.ssa_validation.store import validate
from aerolith.readers import get_reader
from aerolith.ssa.comparison import METHODS
from aerolith.ssa.comparison_settings import ValidationSettings
from aerolith.storage.layout import Layout

__all__ = ["default_layouts", "feeds", "layout", "publish"]


def default_layouts() -> list[Layout]:
    return [layout(ValidationSettings())]


def feeds(aeronet: Sequence[str], omi: Sequence[str], polder: Sequence[str], aircraft: Sequence[str]) -> list[Feed]:
    """Only OMI is cut to the run's dates: the rest may be needed for a whole month, a campaign or a climatology."""
    feed = partial(Feed, required=False)
    return [
        feed("ssa-aeronet", get_reader("aeronet"), aeronet, widen=_all_days),
        feed("ssa-omi", get_reader("omi-ssa"), omi, reduce=one_degree),
        feed("ssa-polder", get_reader("polder"), polder, reduce=one_degree, widen=_all_days),
        feed("ssa-aircraft", get_reader("aircraft"), aircraft, widen=_all_days),
    ]


def _all_days(asked: Days) -> Days:
    return Days()


def publish(
    run: Run,
    kept: Sequence[Kept],
    weekly: Published,
    monthly: Published,
    seasonal: Published,
    settings: ValidationSettings,
) -> None:
    """Bring the store up to date, and put each reference's result in the summary. `kept` follows `feeds`."""
    if not (weekly and monthly):
        return
    aeronet, omi, polder, aircraft = kept
    published = run.publish(
        layout(settings),
        partial(validate, settings),
        aeronet=_shared(aeronet, monthly),
        omi=_shared(omi, monthly),
        polder=_shared(polder, monthly) if settings.polder_years == "same" else polder,
        aircraft=aircraft,
        weekly=weekly,
        monthly=monthly,
        seasonal=seasonal,
    )
    if run.options.dry_run:
        return
    found = published.store.view().values(["statement", "count", "bias", "rmse"])
    for name, origin in zip(("aeronet", "omi", "polder", "aircraft"), kept, strict=True):
        n = REFERENCES.index(name)
        results = [
            f"{method} has bias {found['bias'][n, m]:+.3f} and RMSE {found['rmse'][n, m]:.3f}"
            for m, method in enumerate(METHODS)
            if found["count"][n, m]
        ]
        if origin:
            run.note(found["statement"][n] + (f" Against it, {'; '.join(results)}." if results else ""))


def _shared(reference: Kept, monthly: Published) -> Input:
    """The months that the retrieval has too; if there are none, all, so that the store can say how they lie."""
    return reference.select([month for month in reference.periods if month in monthly.periods] or reference.periods)
