"""What stores are computed from: a feed's kept samples, or another store. Both know what is behind each period."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from aerolith.gridding.periods import Calendar
from aerolith.pipeline.feed import Feed
from aerolith.pipeline.ledger import Ledger, Record
from aerolith.pipeline.samples import Samples
from aerolith.storage.manifest import WHOLE, Period, Settings, digest
from aerolith.storage.objects import Objects
from aerolith.storage.store import Store, View


@dataclass(frozen=True)
class Input:
    """Some periods of one origin. A task gets the handle; the rest stays on the client."""

    origin: "Origin"
    handle: Samples | View
    provenance: Period


class Origin(ABC):
    calendar: Calendar | None
    periods: list[str]  # Those that have data, in order.
    settings: Settings
    rejected: Mapping[str, str]

    def __bool__(self) -> bool:
        return bool(self.periods)

    @abstractmethod
    def select(self, periods: Iterable[str]) -> Input:
        """These periods as one input; those that have no data are passed over."""

    def by(self, calendar: Calendar) -> dict[str, Input]:
        """An input for each period of a calendar that is as coarse as ours, or coarser."""
        return {key: self.select(group) for key, group in self._groups(calendar, self.periods).items()}

    def whole(self) -> Input:
        return self.select(self.periods)

    def _groups(self, calendar: Calendar, periods: Iterable[str]) -> dict[str, list[str]]:
        assert self.calendar, "a store without periods can only be used whole"
        groups = defaultdict(list)
        for period in periods:
            groups[
                period if calendar.name == self.calendar.name else calendar.key(self.calendar.anchor(period))
            ].append(period)
        return groups

    def skipped(self, calendar: Calendar) -> dict[str, set[str]]:
        """Rejected granules, by the period that their names suggest."""
        return {}

    def knows(self, url: str) -> bool:
        """Whether a granule's samples are still to be had from here."""
        return False


class Kept(Origin):
    """Everything that a feed has read, in this run and in earlier ones."""

    def __init__(self, feed: Feed, objects: Objects, ledger: Ledger) -> None:
        self.feed, self.objects, self.ledger = feed, objects, ledger
        self.calendar, self.settings = feed.calendar, ledger.settings
        self.rejected = {url: reject.cause for url, reject in sorted(ledger.rejects.items())}
        self._records: dict[str, list[Record]] = defaultdict(list)
        for record in ledger.records.values():
            for period in record.parts:
                self._records[period].append(record)
        self._urls = {file[0] for record in ledger.records.values() for file in record.signature}
        self.periods = feed.calendar.ordered(self._records)

    def _newest(self, period: str) -> list[Record]:
        """One record for each observation, the newest delivery first."""

        def rank(record: Record) -> tuple:
            return record.parts[period].filled, record.version, record.modified, record.signature

        chosen: dict[str, Record] = {}
        for record in sorted(self._records.get(period, []), key=rank, reverse=True):
            chosen.setdefault(record.parts[period].identity, record)
        return list(chosen.values())

    def select(self, periods: Iterable[str]) -> Input:
        periods = list(periods)
        used = [(record, record.parts[period]) for period in periods for record in self._newest(period)]
        spans = [(record.signature[0][0], (record.key, part.offset, part.length)) for record, part in used]
        fingerprint = digest([(record.signature, part.checksum) for record, part in used])
        found = tuple(record.signature[0][0] for period in periods for record in self._records.get(period, []))
        pieces = [Period("", record.signature, (), record.warnings, record.simulated) for record, _ in used]
        return Input(
            self, Samples(self.objects, spans), Period.merge(fingerprint, [*pieces, Period("", skipped=found)])
        )

    def superseded(self) -> set[str]:
        """Granules that add nothing, because newer ones hold the same observations."""
        used = {record.signature[0][0] for period in self.periods for record in self._newest(period)}
        return {url for url, record in self.ledger.records.items() if record.parts} - used

    def skipped(self, calendar: Calendar) -> dict[str, set[str]]:
        found = defaultdict(set)
        for url in self.rejected:
            days = self.feed.reader.days(url.rsplit("/", 1)[-1]) if self.feed.reader.days else None
            for key in calendar.keys(days) if days else ():
                found[key].add(url)
        return found

    def knows(self, url: str) -> bool:
        return url in self._urls


@dataclass(frozen=True, eq=False)
class Published(Origin):
    """A store, as an input to others. It is false if the store does not exist."""

    store: Store
    _view: View = field(init=False)

    def __post_init__(self) -> None:
        manifest = self.store.manifest
        vars(self).update(calendar=self.store.calendar, periods=list(manifest.periods), _view=self.store.view())
        vars(self).update(settings=manifest.settings, rejected={})

    def select(self, periods: Iterable[str]) -> Input:
        known = self.store.manifest.periods
        chosen = {key: known[key] for key in periods if key in known}
        fingerprint = digest([(key, period.fingerprint, period.checksums) for key, period in chosen.items()])
        return Input(self, self._view.only(chosen), Period.merge(fingerprint, list(chosen.values())))

    def shared(self) -> Input:
        """The whole store as an input that every period shares. Its granules are listed in it, not again in each."""
        whole = self.select(self.periods or [WHOLE])
        behind = whole.provenance
        return Input(self, whole.handle, Period(behind.fingerprint, (), (), behind.warnings, behind.simulated))
