"""One run on one output. A product is a function of a `Run`: it ingests its feeds, then publishes its stores."""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from datetime import date
from typing import Any

from aerolith.errors import AerolithError
from aerolith.gridding.periods import Days
from aerolith.pipeline.fanout import Fanout
from aerolith.pipeline.feed import Feed
from aerolith.pipeline.ingest import Ingest
from aerolith.pipeline.inputs import Kept, Published
from aerolith.pipeline.publish import Given, carry_out, check_settings, plan
from aerolith.pipeline.summary import StoreSummary, Summary
from aerolith.settings import RunOptions
from aerolith.storage.catalog import update_catalog
from aerolith.storage.commit import recover
from aerolith.storage.hold import Hold, holding
from aerolith.storage.layout import Layout
from aerolith.storage.objects import open_objects
from aerolith.storage.store import Store
from aerolith.storage.urls import normalise


class Run:
    def __init__(self, out: str, options: RunOptions, fanout: Fanout | None = None) -> None:
        self.options, self.fanout = options, fanout or Fanout()
        self.days = Days.parse(options.start, options.end)
        self.out = open_objects(out, options.storage_for(normalise(out)))
        self.summary = Summary(options.dry_run)
        self._hold: Hold | None = None
        self._feeds: dict[str, Ingest] = {}
        self._horizon = date.max
        self._lasting: list[str] = []  # Notes that a later pass does not outdate.

    def execute(self, product: Callable[["Run"], Any], name: str = "aerolith") -> Summary:
        """Hold the output and make the product. A long backfill takes several passes, each of which publishes."""
        with nullcontext() if self.options.dry_run else holding(self.out, name) as self._hold:
            for folder in self.out.folders() if self._hold else ():
                if self._hold and folder.endswith(".zarr") and recover(self.out.under(folder), self._hold):
                    self._lasting.append(f"{folder} was tidied after an interrupted run.")
            while True:
                self._horizon, self.summary.notes = date.max, list(dict.fromkeys(self._lasting))
                product(self)
                if self._hold:
                    update_catalog(self.out)
                if self.last_pass:
                    return self.summary

    @property
    def last_pass(self) -> bool:
        """After `ingest`: whether everything has been read, or a backfill has more to come."""
        return self._horizon == date.max

    def note(self, text: str) -> None:
        """Say something in the summary, such as what could not be made and why."""
        if text not in self.summary.notes:
            self.summary.notes.append(text)

    def expect(self, *layouts: Layout) -> None:
        """Refuse changed settings and newer formats now, before any work is done or any store has changed."""
        for layout in layouts:
            check_settings(self._open(layout.name), layout.settings, self.options)

    def stored(self, name: str) -> Published:
        """A store of this output as it stands, whichever run made it."""
        return Published(self._open(name))

    def ingest(self, *feeds: Feed) -> list[Kept]:
        """Read what is new in each feed. Call it before the first `publish`, so that a failure publishes nothing."""
        for feed in feeds:
            if feed.name not in self._feeds:
                self._feeds[feed.name] = Ingest(feed, self.out, self.options)
            self._feeds[feed.name].feed = feed
        states = [self._feeds[feed.name] for feed in feeds]
        for state in states:  # The feed with the most to read sets the pace of all.
            self._horizon = state.plan(self._horizon)[1]
        for state in states:
            granules = state.plan(self._horizon)[0]
            if self._hold:
                state.read(granules, self._hold, self.fanout)
            else:
                state.pretend(granules)
                self.summary.undated += sum(state.named_days(wanted) is None for wanted in granules)
        kept = [state.result() for state in states]
        self._judge([state for state in states if state.feed.sources])
        for state in states if self._hold else ():
            assert self._hold
            state.save(self._hold)
        return kept

    def _judge(self, states: list[Ingest]) -> None:
        self.summary.feeds |= {state.feed.name: state.summary for state in states}
        if self.options.strict and (rejects := _rejects(states)):
            raise AerolithError(f"--strict: {len(rejects)} rejected, so nothing was published.\n" + "\n".join(rejects))
        if not self.last_pass:
            return
        anything = any(state.feed.sources and not state.shortfall() for state in self._feeds.values())
        for state in states:
            if (cause := state.shortfall()) and (state.feed.required or not anything):
                raise AerolithError("\n".join([f"Nothing was published: {cause}.", *_rejects(states)]))
            if cause:
                self.note(f"{cause[0].upper()}{cause[1:]}.")

    def publish(self, layout: Layout, compute: Callable[..., Any], **inputs: Given) -> Published:
        """Bring a store up to date with its inputs. `compute` runs on workers and gets each input's handle by name.

        With a calendar, `compute(period, rows, **handles)` gives a mapping of arrays for one period and those rows of
        `lat`. Without one, `compute(**handles)` gives the whole store as a Dataset.
        """
        name = f"{layout.name}.zarr"
        if self._hold:  # This may be a second try, after storage failed midway.
            recover(self.out.under(name), self._hold)
        redo = self.options.overwrite and name not in self.summary.stores
        todo = plan(layout, self._open(layout.name), inputs, self.options, redo)
        if self._hold:
            store = carry_out(todo, compute, self._hold, self.fanout, self.options.band_degrees)
        else:
            store = replace(todo.old, manifest=todo.manifest)
        if store.manifest.periods:
            done = self.summary.stores.setdefault(name, StoreSummary(store.objects.url))
            done.added += todo.added
            done.replaced += [key for key in todo.replaced if key not in {*done.added, *done.replaced}]
            done.latest = (
                list(store.manifest.periods)[-1] if layout.calendar and layout.calendar.dim == "time" else None
            )
        self._lasting += todo.notes
        for text in [*todo.notes, *store.attrs.get("warnings", "").splitlines()]:
            self.note(text)
        return Published(store)

    def _open(self, name: str) -> Store:
        return Store.open(self.out.under(f"{name}.zarr"))


def _rejects(states: list[Ingest]) -> list[str]:
    return [f"  rejected {url}: {cause}" for state in states for url, cause in state.summary.rejected.items()]
