"""Bringing one feed up to date: list its sources, read what is new, and keep the ledger."""

import time
from collections.abc import Iterator, Sequence
from datetime import date
from functools import partial

from aerolith import __version__
from aerolith.errors import SettingsError
from aerolith.gridding.periods import MONTHS, Days, union
from aerolith.pipeline import ledger as ledgers
from aerolith.pipeline.fanout import Fanout
from aerolith.pipeline.feed import Decoding, Feed, Wanted, extract
from aerolith.pipeline.inputs import Kept
from aerolith.pipeline.ledger import Ledger, Part, Record, Reject
from aerolith.pipeline.summary import FeedSummary
from aerolith.readers import check_names
from aerolith.settings import RunOptions, StorageOptions
from aerolith.storage.commit import WRITING, Writer
from aerolith.storage.hold import Hold
from aerolith.storage.manifest import differences, digest
from aerolith.storage.objects import Objects
from aerolith.storage.sources import Granule, SourceMissing, fixed_part, list_granules
from aerolith.storage.urls import normalise, redact

CHECKPOINT_S = 60


def settings_changed(url: str, changes: Sequence[str]) -> SettingsError:
    return SettingsError(
        f"{url} was made with other settings: {'; '.join(changes)}.\n"
        "Restore them, choose another output, or give --overwrite to rebuild it."
    )


class Ingest:
    """One feed, through every pass of one run."""

    def __init__(self, feed: Feed, out: Objects, options: RunOptions) -> None:
        self.feed, self.options = feed, options
        asked = Days.parse(options.start, options.end)
        self.days = feed.widen(asked) if feed.widen else asked
        self.objects = out.under(f".aerolith/samples/{feed.name}")
        self.summary = FeedSummary(feed.reader.product)
        self.names = options.names_for(feed.reader.product)
        if self.names:
            check_names(feed.reader.product, self.names)
        self.ledger = Ledger.load(self.objects)
        self._saved = self.ledger.dump()
        self._read: set[str] = set()

        settings = {f"readers.{feed.reader.product}": {"names": self.names}, **feed.settings}
        if changes := differences(self.ledger.settings, settings):
            if not options.overwrite:
                raise settings_changed(out.url, changes)
            if not feed.sources:
                raise SettingsError(
                    f"{changes[0]}, so the {feed.reader.product} granules must be read again; give them"
                )
            self.ledger = Ledger()
        self.ledger.settings = settings
        self.listed = dict(self._list())
        self._forget_rejects_that_left()

    def _list(self) -> Iterator[tuple[str, tuple[tuple[Granule, ...], StorageOptions]]]:
        """Each granule's files, by its URL. A pair is listed once, under the first of its names."""
        files: dict[str, tuple[Granule, StorageOptions]] = {}
        for source in map(normalise, self.feed.sources):
            storage = self.options.storage_for(source)
            files |= {granule.url: (granule, storage) for granule in list_granules(source, storage, self.days)}
        for granule, storage in files.values():
            pair = [granule]
            if partner := self.feed.reader.partner and self.feed.reader.partner(granule.name):
                url = partner.join(granule.url.rsplit(granule.name, 1))
                try:
                    pair += (
                        [files[url][0]] if url in files else [g for g in list_granules(url, storage) if g.url == url]
                    )
                except SourceMissing:
                    pair = [granule]  # The reader names the missing half.
            yield redact(min(pair).url), (tuple(sorted(pair)), storage)

    def _forget_rejects_that_left(self) -> None:
        searched = tuple(fixed_part(redact(normalise(source))) for source in self.feed.sources)
        rejects = self.ledger.rejects.items()
        self.ledger.rejects = {url: r for url, r in rejects if url in self.listed or not url.startswith(searched)}

    def named_days(self, wanted: Wanted) -> Days | None:
        return self.feed.reader.days(wanted.files[0].name) if self.feed.reader.days else None

    def in_range(self) -> Iterator[Wanted]:
        for url, (files, storage) in self.listed.items():
            record = self.ledger.records.get(url)
            wanted = Wanted(files, storage, union([self.days, *(record.windows if record else ())]), None)
            if (self.named_days(wanted) or self.days).overlap(self.days):
                context = self.feed.context(files[0]) if self.feed.context else None
                if context is not None or not self.feed.context:
                    yield wanted._replace(context=context)

    def _is_new(self, wanted: Wanted) -> bool:
        record, reject = self.ledger.records.get(wanted.url), self.ledger.rejects.get(wanted.url)
        if self.options.overwrite and wanted.url not in self._read:
            return True
        if reject and reject.signature == wanted.signature:
            return wanted.url not in self._read and (reject.retry or reject.release != __version__)
        if not record or reject or (record.signature, record.context) != (wanted.signature, digest(wanted.context)):
            return True
        needed = record.span.overlap(self.days) if record.span else None
        return needed is not None and not any(window.overlap(needed) == needed for window in record.windows)

    def plan(self, horizon: date) -> tuple[list[Wanted], date]:
        """The granules to read in this pass, oldest first, and the last day that the pass covers."""

        def first_day(wanted: Wanted) -> date:
            return (self.named_days(wanted) or Days()).first

        new = sorted(filter(self._is_new, self.in_range()), key=first_day)
        dated = [day for day in map(first_day, new) if day != date.min]
        if len(dated) > self.options.batch_granules and not (self.options.strict or self.options.dry_run):
            month_end = MONTHS.days(MONTHS.key(dated[self.options.batch_granules - 1])).last
            horizon = min(horizon, month_end if month_end < dated[-1] else date.max)
        return [wanted for wanted in new if first_day(wanted) <= horizon], horizon

    def read(self, granules: Sequence[Wanted], hold: Hold, fanout: Fanout) -> None:
        if not granules:
            return
        feed, kept = self.feed, Writer(self.objects, hold)
        kept.put({WRITING: b""})
        decoding = Decoding(
            feed.reader, self.names, feed.calendar, feed.reduce, feed.warm_up, self.options.decode_timeout_s
        )
        checkpoint = time.monotonic() + CHECKPOINT_S
        tasks = ((wanted,) for wanted in granules)
        for result in fanout.map(
            partial(extract, decoding, kept), tasks, len(granules), f"Reading {feed.reader.product}"
        ):
            url = result.signature[0][0]
            self._read.add(url)
            if isinstance(result, Reject):
                self.ledger.rejects[url] = result
                self.summary.newly_rejected += 1
            else:
                self.ledger.records[url] = result
                self.ledger.rejects.pop(url, None)
                self.summary.read += 1
            if time.monotonic() > checkpoint and not self.options.strict:
                self._write_ledger(kept)
                checkpoint = time.monotonic() + CHECKPOINT_S

    def pretend(self, granules: Sequence[Wanted]) -> None:
        """A dry run's stand-in for `read`: each granule is taken to hold the days that its name gives."""
        for wanted in granules:
            named = self.named_days(wanted)
            span = named.overlap(self.days) if named else None
            parts = {key: Part(0, 0, 0, wanted.url, True) for key in (self.feed.calendar.keys(span) if span else ())}
            self.ledger.records[wanted.url] = Record(wanted.signature, 0, "", "", [], span, parts, "", (), False)
            self.ledger.rejects.pop(wanted.url, None)
            self.summary.to_read.append(wanted.url)

    def result(self) -> Kept:
        kept = Kept(self.feed, self.objects, self.ledger)
        urls = {wanted.url for wanted in self.in_range()}
        self.summary.found = len(urls)
        self.summary.rejected = {url: cause for url, cause in kept.rejected.items() if url in urls}
        self.summary.superseded = len(kept.superseded() & urls)
        return kept

    def shortfall(self) -> str | None:
        """Why the sources gave nothing to work with, if they did not."""
        product, sources = self.feed.reader.product, ", ".join(redact(normalise(s)) for s in self.feed.sources)
        records = (self.ledger.records.get(w.url) for w in self.in_range() if w.url not in self.ledger.rejects)
        if self.summary.to_read or any(r and r.span and r.span.overlap(self.days) for r in records):
            return None
        if not self.listed:
            return f"no {product} granules were found at {sources}"
        if self.summary.rejected and len(self.summary.rejected) == self.summary.found:
            return f"no {product} granule at {sources} was usable"
        if self.feed.context and not self.summary.found:
            return f"no {product} granule at {sources} is near the times that are needed"
        return f"no usable {product} granule at {sources} holds data from {self.days}"

    def save(self, hold: Hold) -> None:
        """Keep the ledger; then delete the samples that it does not name, whether this run's or a dead one's."""
        kept = Writer(self.objects, hold)
        if self.ledger.records or self.ledger.rejects or self.objects.get(ledgers.KEY):
            self._write_ledger(kept)
        if self.objects.get(WRITING) is not None:
            named = {record.key for record in self.ledger.records.values()} | {ledgers.KEY, WRITING}
            kept.finish([key for key in self.objects.listing() if key not in named])

    def _write_ledger(self, kept: Writer) -> None:
        data = self.ledger.dump()
        if data != self._saved:
            kept.hold.check()
            kept.put({ledgers.KEY: data})
            self._saved = data
