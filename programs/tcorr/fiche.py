"""F.27's prompts and files. A record of its data is a step's number, and then all the x, y and z of the velocities."""

import numpy as np

from common.command.dialogue import Dialogue
from common.errors import InputError
from common.formats.unformatted import read_unformatted
from common.output.edit import exponential, whole

from .main import USUAL_LAGS, autocorrelation

_SPACING = 4  # steps between origins


def converse(talk: Dialogue) -> None:
    talk.say(" **** PROGRAM TCORR ****                       ", " CALCULATION OF TIME CORRELATION FUNCTIONS     ")
    path = talk.locate(talk.file_name(" ENTER DATA FILE NAME                          "))
    folder, name = talk.destination(talk.file_name(" ENTER RESULTS FILE NAME                      "))
    if (folder.path / name).exists() and (folder.path / name).samefile(path):
        raise InputError("the results would take the place of the data. Give them another name.")

    file = read_unformatted(path)
    size = len(file.records[0])
    if size < 16 or (size - 4) % 12 or len(file.records) < 3 or any(len(record) != size for record in file.records):
        raise InputError(f"{path} should hold three or more records [step, v], all of one length.")
    labels = np.array([file.whole(record) for record in file.records])
    if len(broken := np.flatnonzero(np.diff(labels) != 1)):
        n = int(broken[0])
        raise InputError(
            f"{path}: record {n + 2} is step {labels[n + 1]}, after step {labels[n]}. They must rise by 1."
        )

    # Nothing says whether these are N reals of eight bytes or 2N of four. But read as singles, half of the numbers
    # would be a double's last digits, which are either wild or all zero.
    file.real = 4
    singles = abs(np.array([file.reals(record[4:]) for record in file.records[:: -(-len(labels) // 50)]]))
    is_tame = np.all((singles == 0) | ((singles > 1e-17) & (singles < 1e17)))
    file.real = 4 if (size - 4) % 24 or (is_tame and singles[:, ::2].any() and singles[:, 1::2].any()) else 8

    lags = min(USUAL_LAGS, len(labels) // 3)
    c = autocorrelation((file.reals(record[4:]).reshape(3, -1).T for record in file.records), lags, _SPACING)
    if not (np.isfinite(c).all() and c[0] > 0):
        raise InputError(f"{path}: the velocities are all zero, or some are not finite.")
    rows = (whole(n, 6) + exponential(x, 15, 6) for n, x in enumerate([c[0], *(c[1:] / c[0])], 1))

    folder.open()
    try:
        talk.begin()
        folder.set_aside(name)
        with folder.replacing(name) as stream:
            stream.write("".join(f"{line}\n" for line in (" VELOCITY ACF ", *rows)).encode())
    finally:
        folder.close()
