"""Run a case to its end, and store the results."""

import os
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from cottrell.case.reading import CaseLike
from cottrell.results import folder as result_folder
from cottrell.results.history import History
from cottrell.results.paraview import TimeSeries
from cottrell.simulation import Simulation
from coupling.diffusing import Diffusing
from coupling.model import StoredCloud
from coupling.state import State
from ddd.stepping import NumericalError


class _Recorder:
    def __init__(self, simulation: Simulation, folder: Path) -> None:
        self._simulation, self._engine, self._folder = simulation, simulation._engine, folder
        self._began = time.perf_counter()
        self._states: list[State] = []
        self._surface_errors: list[float] = []
        self.summarise("running")
        result_folder.write_case(folder, simulation.case)
        self.history, self._series = History(folder), TimeSeries(folder, simulation.case.output.fields)
        self.history.add(self._engine)

    def frame(self) -> None:
        state = self._engine.state
        if self._states and self._states[-1].time == state.time:
            return
        self._series.add(self._engine)
        # A bare copy, since a state that lives on keeps its finite-element solution alive.
        self._states.append(replace(state))
        if self._engine.model.images:
            self._surface_errors.append(self._simulation.surface_error())

    def summarise(self, status: str) -> None:
        simulation, tally = self._simulation, self._engine.tally
        summary = {
            "status": status,
            "time": simulation.time,
            "steps": simulation.steps,
            "wall_seconds": round(time.perf_counter() - self._began, 2),
            "typical_speed": tally.typical_speed,
            "fastest_speed": tally.fastest,
            "frame_times": [state.time for state in self._states],
            "surface_error": self._surface_errors,
            "notes": simulation.notes,
            "warnings": simulation.warnings,
        }
        result_folder.write_summary(self._folder, summary)

    def finish(self, status: str) -> None:
        self.summarise(status)
        if isinstance(medium := self._engine.medium, Diffusing):
            from cottrell.results.cloud_file import write_cloud

            write_cloud(self._folder, StoredCloud(medium.cloud.mesh.refinement, medium.cloud.fraction))

    def plot(self) -> None:
        from cottrell.results import deformed, plots

        engine, folder = self._engine, self._folder / "plots"
        folder.mkdir(exist_ok=True)
        plots.plot_history(self.history.columns(), folder / "history.png")
        if len(engine.first_state.network.nodes):
            plots.plot_lines(engine, self._states, folder / "lines.png")
        if engine.model.hydrogen:
            plots.plot_hydrogen(self._simulation, engine, folder / "hydrogen.png")
        if engine.model.images:
            deformed.plot_deformed(engine, folder / "deformed.png")


def share_of_strain(simulation: Simulation) -> float:
    """How far the run is on the way to run.end_plastic_strain."""
    engine, goal = simulation._engine, simulation.case.run.end_plastic_strain
    return abs(engine.medium.loading.plastic_strain(engine.state) or 0.0) / goal if goal else 0.0


def run(
    case: CaseLike | Simulation,
    folder: str | os.PathLike[str],
    overwrite: bool = False,
    on_step: Callable[[Simulation], None] | None = None,
) -> Simulation:
    """Do what `cottrell run` does, and return the simulation at its end."""
    simulation = case if isinstance(case, Simulation) else Simulation(case)
    end, output = simulation._until(None), simulation.case.output
    result_folder.prepare(Path(folder), overwrite)
    recorder = _Recorder(simulation, Path(folder))
    try:
        for frame, frame_time in enumerate(np.linspace(simulation.time, end, output.frames + 1).tolist()):
            while simulation.time < frame_time and share_of_strain(simulation) < frame / output.frames:
                simulation.step(frame_time)
                recorder.history.add(simulation._engine)
                if on_step:
                    on_step(simulation)
            recorder.frame()
        simulation._check_regime()
    except NumericalError as error:
        recorder.finish(f"failed {error}")
        raise
    except KeyboardInterrupt:
        recorder.summarise("interrupted")
        raise
    recorder.finish("finished")
    if output.plots:
        recorder.plot()
    return simulation
