"""`jaxre.run`: the commands of a model file, for Python and notebooks."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from jaxre.aliases import FilePath
from jaxre.commands.catalogue import CATALOGUE
from jaxre.commands.fitting import SAMPLERS
from jaxre.commands.runner import NO_COMMANDS, carry_out_commands, open_session
from jaxre.commands.settings import Settings
from jaxre.commands.steps import Recorder, Step
from jaxre.errors import JaxreError, position, warn, whole_number
from jaxre.model.higher_orders import checked_order


def run(
    path: FilePath,
    defines: Mapping[str, object] | None = None,
    until: str | Iterable[str] | None = None,
    *,
    data: FilePath | None = None,
    order: int | None = None,
    seed: int = 0,
    sampler: str | None = None,
    draws: int | None = None,
    chains: int | None = None,
) -> list[Step]:
    """Carry out the commands of a Dynare `.mod` file, as `jaxre run` does, and return what each of them gave.

    Nothing is written, printed or drawn. So an estimation has no checkpoint; `step.result.save` keeps its draws.

    Args:
        path: The model file.
        defines: Macro variables, as with Dynare's -D. A string is read as a macro expression.
        until: The name of a command, or several names. The run stops after the first command that has one of them,
            and the rest of the file is not read. If no command has, it goes on to the end.
        data: The data file to use in place of the option `datafile`.
        order: 1, 2 or 3, in place of the option `order` of `stoch_simul`, `estimation` and their like.
        seed: For the search for the mode, the chains and simulations.
        sampler: "nuts" or "smc", as in `jaxre.estimate`. By default it follows `posterior_sampling_method`.
        draws: Draws, or particles, for each chain. By default they follow from the file's options.
        chains: By default `mh_nblocks`, and at least 2.

    Returns:
        A `Step` for each command, in the order of the file.

    Raises:
        JaxreError: If the file cannot be read, or a command fails. The message gives the place. The error's
            attribute `steps` holds the steps that were done, and `unfinished_step` holds what the failing command
            had given by then, or None.

    Examples:
        >>> from pathlib import Path
        >>> _ = Path("ar.mod").write_text('''
        ...     var y; varexo e; model; y = 1 + 0.5*y(-1) + e; end;
        ...     shocks; var e; stderr 1; end;
        ...     steady; stoch_simul(irf=3); forecast;
        ... ''')
        >>> steps = jaxre.run("ar.mod", until="stoch_simul")
        >>> [step.command for step in steps]
        ['steady', 'stoch_simul']
        >>> print(np.round(steps[-1].tables["Responses to e"]["e", "y"].to_numpy(), 4))
        [1.   0.5  0.25]
    """
    recorder = Recorder()
    steps: list[Step] = []
    try:
        file = _file(path, "run takes the path of a model file, and not the text of one.")
        last_commands = _command_names(until)
        session = open_session(file, defines, recorder, _settings(data, order, seed, sampler, draws, chains))
        for _ in carry_out_commands(session, last_commands):
            if step := recorder.take_step():  # a command that only writes or draws may stand before the model
                steps.append(step)
        if not steps:
            session.model()  # a fault in the model is the first thing to hear of
            warn(f"{file.name}: {NO_COMMANDS}")
    except JaxreError as error:
        vars(error).update(steps=steps, unfinished_step=recorder.take_step())
        raise
    return steps


def _file(path: object, complaint: str) -> Path:
    if not isinstance(path, str | os.PathLike) or "\n" in str(path):
        raise JaxreError(complaint)
    return Path(path)


def _command_names(until: str | Iterable[str] | None) -> list[str]:
    """Check the argument `until`, and return it as a list."""
    if until is None:
        return []
    is_several = isinstance(until, Iterable) and not isinstance(until, str)
    names = [str(name) for name in until] if is_several else [str(until)]
    for name in names:
        position(name, CATALOGUE, "a command that jaxre carries out")
    return names


def _settings(
    data: FilePath | None, order: int | None, seed: int, sampler: str | None, draws: int | None, chains: int | None
) -> Settings:
    """Check the keyword arguments now, since the command that uses them may come only after a long wait."""
    if sampler is not None:
        position(sampler, sorted(set(SAMPLERS.values())), "a sampler")
    no_path = "data takes the path of a data file. To estimate on a table, use jaxre.estimate."
    return Settings(
        data=None if data is None else _file(data, no_path),
        order=None if order is None else checked_order(order),
        seed=whole_number("seed", seed),
        sampler=sampler,
        draws=None if draws is None else whole_number("draws", draws, 1),
        chains=None if chains is None else whole_number("chains", chains, 1),
    )
