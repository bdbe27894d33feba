"""Tables of known readings, and a test that a recording holds them."""

import io

import numpy as np

import eitfx

ADJACENT = eitfx.Protocol.named(16, "adjacent", "adjacent", current=0.002)
POTENTIALS = eitfx.Protocol.named(16, "adjacent", current=0.002)
ENDS = np.column_stack(
    [
        1 + (s * rows[k]).argmax(axis=1)
        for rows, k in zip((ADJACENT.currents, ADJACENT.probes), ADJACENT.pairs.T, strict=True)
        for s in (1, -1)
    ]
)
LONG, WIDE = "A,B,M,N,I,V", ",".join(f"{c}{k}" for c in "IU" for k in range(1, 17))


def text(rows, header="", **options):
    np.savetxt(
        out := io.StringIO(),
        rows,
        **{"fmt": "%.17g", "delimiter": ",", "comments": ""} | options,
        header=header,
    )
    return out.getvalue()


def long_rows(R, *more, gain=1.0):
    return np.column_stack(
        [
            ENDS,
            np.full(208, 0.002 * gain),
            gain * ADJACENT.readings(R),
            *(np.full(208, m) for m in more),
        ]
    )


def wide_rows(R, gain=1.0):
    return gain * np.hstack([POTENTIALS.currents, POTENTIALS.readings(R).reshape(16, 16) + 0.01])


def assert_holds(recording, resistances, scale=1):
    assert len(recording) == len(resistances)
    for data, R in zip(recording, resistances, strict=True):
        np.testing.assert_allclose(data.voltages, scale * data.protocol.readings(R), atol=1e-12)
        assert len(data.voltages) + data.missing in (208, 256)


def stacked(S, *labels):
    return np.vstack([long_rows(R, *(label[k] for label in labels)) for k, R in enumerate(S)])
