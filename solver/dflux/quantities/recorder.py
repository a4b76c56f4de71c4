"""All that is recorded of one level beside its snapshots, for any solver."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from dflux.arrays import Array
from dflux.couplings.coupling import Store
from dflux.problem.grid import Grid
from dflux.problem.probes import probe_datasets, probe_times
from dflux.problem.problem import Problem
from dflux.quantities.forms import Operator, QuantityKind
from dflux.quantities.frames import Frame, States
from dflux.quantities.language import quantities_of
from dflux.quantities.rows import Rows
from dflux.quantities.survey import Survey


class Recorder:
    """Fields are recorded at the snapshots, on the grid's cells. Probes and measured
    quantities are read at their own times, and the `survey` follows the curves. `saved` holds
    what `save` gave, if the run is being taken up again."""

    def __init__(self, problem: Problem, grid: Grid, saved: Mapping[str, Array]) -> None:
        self._settings, self._grid = problem.settings, grid
        self.quantities = quantities = quantities_of(problem.case)
        self.survey = Survey(problem, quantities, saved)
        self._runs = int(saved.get("runs", 1))
        self._probe_times = probe_times(self._settings)
        self._probes = np.array(self._settings.probes.at if self._settings.probes else [])
        times = [each.at if each.t is None else [each.t] for each in quantities.measured]
        self._times = np.unique(np.concatenate([self._probe_times, *times]))
        self._read = int(saved.get("read", 0))

        widths = {f"field_{word}": grid.cells for word in quantities.names(QuantityKind.FIELD)}
        if self._probes.size:
            widths["probes"] = 3 + 2 * len(self._probes)
        if queues := sum(each.store is Store.WAITING for each in problem.couplings):
            widths["queues"] = queues
        for index, (formula, at, _) in enumerate(quantities.measured):
            widths[f"measured_{index}"] = len(at) if formula.kind is QuantityKind.FIELD else 1
        self._rows = {key: Rows(width, saved.get(key)) for key, width in widths.items()}

    def save(self) -> dict[str, Array]:
        counts = {"runs": np.array(self._runs), "read": np.array(self._read)}
        return self.survey.save() | counts | {key: rows.array for key, rows in self._rows.items()}

    @property
    def unread(self) -> Array:
        """The times of the readings that are still to be taken."""
        return self._times[self._read :]

    def read(self, frames: Iterable[Frame]) -> None:
        """Takes the next readings from frames at their times."""
        for frame in frames:
            times = self.unread[: len(frame.t)]
            if self._probes.size:
                self._rows["probes"].add(self._probe_readings(frame, times))
            values = self.survey.values_in(frame)
            for index, ((tree, kind), at, t) in enumerate(self.quantities.measured):
                rows = self._rows[f"measured_{index}"]
                if kind is QuantityKind.CURVE:
                    rows.add(values.curve(tree)[:, None])
                elif kind is QuantityKind.FIELD and t in times:
                    rows.add(values.field(tree, frame.at(at))[times == t])
            self._read += len(times)

    def _probe_readings(self, frame: Frame, times: Array) -> Array:
        at_probes = frame.at(self._probes).u, frame.passed(self._probes)
        return np.column_stack([times, *at_probes, frame.mass(), frame.queues().sum(axis=1)])

    def snapshot(self, frame: Frame, u: Array) -> None:
        """Records the fields of the snapshot `u`, which the frame shows too, and the queues."""
        if "queues" in self._rows:
            self._rows["queues"].add(frame.queues())
        for word in self.quantities.names(QuantityKind.FIELD):
            x = self._grid.centres()
            states = States(x, u[None], frame.at(x).u_t if self.quantities.uses_u_t else None)
            field = self.survey.values_in(frame).field(self.quantities.named[word].tree, states)
            self._rows[f"field_{word}"].add(field)

    def next_run(self) -> dict[str, Array] | None:
        """What a further run starts from, if a curve or a field needs this one's numbers."""
        if self._runs >= self.quantities.runs:
            return None
        found = self.survey.save()["found_numbers"]
        return {"runs": np.array(self._runs + 1), "known_numbers": found}

    def numbers(self) -> dict[str, float | None]:
        words = self.quantities.names(QuantityKind.NUMBER)
        values = {word: self.survey.number(self.quantities.named[word].tree) for word in words}
        return {word: value if math.isfinite(value) else None for word, value in values.items()}

    def notes(self) -> list[str]:
        """Why each number that has no value has none, and whether `time.until` did its job."""
        reductions, notes = self.quantities.reductions, []
        for word in (word for word, value in self.numbers().items() if value is None):
            never = any(
                reductions.by_name[each].operator is Operator.FIRST and math.isnan(value)
                for each, value in self.survey.found.items()
                if each in reductions.variables_behind(self.quantities.named[word].tree)
            )
            reason = "its condition never holds" if never else "its formula is not finite"
            notes.append(f"The quantity {word} has no value: {reason}.")
        if self.quantities.until and self.survey.stop == math.inf:
            notes.append("The condition time.until never holds, so the run went on to time.end.")
        if self.survey.stop == 0:
            notes.append(
                'The condition time.until holds at the start; add a part such as "t > 1 and".'
            )
        return notes

    def datasets(self, final: Frame) -> dict[str, Array]:
        """For the level's file, once the run has ended with the frame `final`."""
        fields = [f"field_{word}" for word in self.quantities.names(QuantityKind.FIELD)]
        found = self.survey.datasets() | {key: self._rows[key].array for key in fields}
        if "queues" in self._rows:
            found |= {"queues": self._rows["queues"].array, "queue_x": final.queue_places()}
        if self._probes.size:
            readings, stop = self._rows["probes"].array, self.survey.stop
            readings = readings[np.isin(readings[:, 0], self._probe_times)]
            if stop < math.inf:
                earlier = readings[readings[:, 0] < stop * (1 - 1e-9)]
                readings = np.vstack([earlier, self._probe_readings(final, np.array([stop]))])
            found |= probe_datasets(self._probes, readings)
        for index in range(len(self.quantities.measured)):
            found[f"measured_{index}"] = self._model_values(index)
        return found

    def _model_values(self, index: int) -> Array:
        """At a measurement's own times or places. They are NaN after the run has stopped."""
        (tree, kind), at, _ = self.quantities.measured[index]
        rows = self._rows[f"measured_{index}"].array
        if kind is QuantityKind.NUMBER:
            return np.array([self.survey.number(tree)])
        if kind is QuantityKind.FIELD:
            return rows[0] if len(rows) else np.full(len(at), np.nan)
        at_all_times = np.append(rows[:, 0], np.full(len(self.unread), np.nan))
        return at_all_times[np.searchsorted(self._times, at)]
