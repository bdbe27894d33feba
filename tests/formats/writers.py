"""Files as the devices write them, made from the descriptions of their formats."""

import struct

import h5py
import numpy as np
from scipy.sparse import csc_array

import eitfx
from eitfx.geometry.domain import electrode_facets

NAME = "Erika Müstermann"
ROTATING = eitfx.Protocol.named(16, "adjacent", "adjacent", order="rotating")
RING = np.eye(16) - np.roll(np.eye(16), 1, axis=1)  # from each electrode to the next


def goe_mf(ohms, amperes=0.00475, fast=False, header=b""):
    """``ohms`` is ``(frames, 208)``."""
    frames = np.zeros((len(ohms), 256), "<f4")
    frames[:, :208], frames[:, 208:224] = abs(ohms) * amperes, amperes / 0.00512
    if fast:
        frames[:, np.flatnonzero(ROTATING.pairs[:, 1] < ROTATING.pairs[:, 0])] = 0
    return header + frames.tobytes()


def draeger(ohms, version=51, shift=0):
    """At 8.8 mA and 20 frames a second, from just before midnight, with a phase of −10°."""
    text = (
        f"---Draeger EIT-Software---\r\nPatient Name: {NAME}\r\nFrequency [kHz]: 101.5\r\n"
        "Framerate [Hz]: 20\r\nAmplitude [uA]: 8800\r\n"
    ).encode("latin-1")
    out = struct.pack("<3i", version, 12 + len(text), 0) + text + b"**\r\n\r\n\r\n"
    for k, millivolts in enumerate(8.8 * ohms * np.exp(-1j * np.radians(10))):
        w = np.zeros(644)
        w[:208], w[224:240], w[322:530] = millivolts.real, 8.8, millivolts.imag
        day = (86399.93 + k / 20) / 86400 % 1
        out += (struct.pack("<d", day) + np.roll(w, shift).tobytes()).ljust(5495, b"\0")
    return out


def swisstom(resistances, skip=2, version=3, degrees=-63):
    """At 5 mA. Version 3 counts in `SWISSTOM_VOLTS`; version 4 has an event after each frame."""
    L = resistances.shape[-1]
    pairs = np.eye(L) - np.roll(np.eye(L), skip + 1, axis=1)
    if version == 3:
        settings = np.zeros(19, ">i4")
        settings[[3, 5, 9]] = 2, 1, 320
        out = struct.pack(">i2qi", 3, 0, 0, len(resistances)) + NAME.encode("utf-16-be").ljust(
            2000, b"\0"
        )
        out += (
            struct.pack(">4f5i", 10, 5, 100, 20, skip, L, 0, 0, 0)
            + bytes(4 * L)
            + settings.tobytes()
        )
    else:
        out = (struct.pack("<2i", 4, 2500) + NAME.encode("utf-16-le")).ljust(2428, b"\0")
        out = (out + struct.pack("<4f2hh", 10, 5, 100, 20, skip, 0, L)).ljust(2500, b"\0")
    for k, R in enumerate(resistances):
        counts = -0.005 * pairs @ R @ pairs.T * np.exp(1j * np.radians(degrees)) / SWISSTOM_VOLTS
        payload = np.round(counts.view(float)).astype("<i4").tobytes()
        sizes = 0, 0, 0, 12, 0, 8 * L, len(payload)
        extra = bytes(4 * k)  # so that frames differ in length
        body = (
            b"siwSmots"
            + struct.pack("<13i", *[0] * 5, *sizes, 0)
            + bytes(12 + 8 * L)
            + payload
            + extra
        )
        if version == 3:
            out += struct.pack(">qi", 10**12 + 100 * k, len(body)) + body
        else:
            out += struct.pack("<qii", 10**12 + 100 * k, 0, len(body)) + body
            out += struct.pack("<qii", 0, 1, 4) + b"mark"
    return out


SWISSTOM_VOLTS = 1e-3 / (2**15 * (320 / 256) * 1.878334 * 5 * 10)


def sciospec(R, lines=18, hertz=(1e4,), second=0.0):
    """At 5 mA, with 16 of 32 channels wired. The k-th frequency has k times the voltages."""
    header = [
        lines,
        2,
        NAME,
        f"2025.02.12. 13:19:{second:06.3f}",
        hertz[0],
        hertz[-1],
        1,
        len(hertz),
    ]
    header += [0.005, 20.0, 0.0, 1.0, 1, 1, 1, 1]
    header += [f"MeasurementChannels: {','.join(map(str, range(1, 17)))}"]
    header += [
        f"MeasurementChannelsIndependentFromInjectionPattern: {','.join(map(str, range(1, 33)))}"
    ]
    rows = header[:lines] if lines > 9 else [9, *header[2:10]]
    for k, potentials in enumerate(0.005 * RING @ R):
        rows.append(f"{k + 1} {(k + 1) % 16 + 1}")
        for f in range(len(hertz)):
            stored = np.pad((f + 1) * potentials * np.exp(-0.1j) + 0.001 * (k - 2j), (0, 16))
            rows.append("\t".join(map(repr, stored.view(float).tolist())))
    return "\r\n".join([*map(str, rows), ""]).encode()


def hdf5(path, resistances, hertz=(1e4,), names=None, part="Real", sets=("DS1",)):
    """Differences at 2 mA. The k-th frequency has k times the voltages."""
    injection, channel = np.tile(ROTATING.pairs, (len(hertz), 1)).T
    volts = np.hstack([0.002 * (f + 1) * ROTATING.readings(resistances) for f in range(len(hertz))])
    with h5py.File(path, "w") as file:
        file["VERSION"] = [2023.4]
        for group in (file.create_group(f"data/{name}") for name in sets):
            group[f"Meas.V.{part}"] = volts
            group["Time.Frame"] = 10**12 + 50 * np.arange(len(volts))
            group["protocol/Stim.I.freq(Hz)"] = np.repeat(hertz, 208)
            for k, name in enumerate(names or [f"{k:02}" for k in range(1, 17)]):
                group[f"protocol/Stim.I.{name}(A)"] = 0.002 * ROTATING.currents[injection, k]
                group[f"protocol/Meas.V.{name}(V)"] = ROTATING.probes[channel, k]


def bert(R, columns="a b m n r", radius=0.2):
    currents, probes = (
        rows[k]
        for rows, k in zip((ROTATING.currents, ROTATING.probes), ROTATING.pairs.T, strict=True)
    )
    r, i = ROTATING.readings(R), np.resize([1e-4, 1e-3, 1e-2], 208)
    values = dict(
        zip(
            "abmn",
            (1 + (s * x).argmax(axis=1) for x in (currents, probes) for s in (1, -1)),
            strict=True,
        )
    )
    values |= {
        "r": r,
        "u": r * i,
        "i": i,
        "u/mV": 1e3 * r * i,
        "i/mA": 1e3 * i,
        "k": 2 + i,
        "rhoa": r * (2 + i),
        "ip": i,
    }
    ring = radius * np.exp(2j * np.pi * np.arange(16) / 16)
    lines = ["16# Number of sensors", "#x\ty\tz", *(f"{z.real}\t{z.imag}\t0" for z in ring)]
    lines += ["208 # Number of data", f"# {columns}"]
    lines += ["\t".join(str(values[name][k]) for name in columns.split()) for k in range(208)]
    return "\n".join([*lines, "0", ""]).encode()


def eidors_model(domain, z=0.02, points=False, faces=False, amperes=0.01):
    """With the adjacent stimulations and the signs of EIDORS's ``mk_stim_patterns``."""
    L, electrodes, stimulations = domain.electrodes, [], []
    for facets in electrode_facets(domain):
        nodes = np.unique(facets)
        middle = np.linalg.norm(
            domain.points[nodes] - domain.points[nodes].mean(axis=0), axis=1
        ).argmin()
        listed = nodes[[middle]] + 1 if points else np.append(np.repeat(nodes + 1, 2), [0, 0])
        electrodes.append(
            (np.empty(0) if faces else listed.astype("u2"), z, facets + 1 if faces else np.empty(0))
        )
    ring = np.eye(L) - np.roll(np.eye(L), 1, axis=1)
    read = (abs(ring) @ abs(ring.T)) == 0
    for k in range(L):
        stimulations.append(
            ("Amp", csc_array(-amperes * ring[k, :, None]), csc_array(ring[read[k]]))
        )
    return {
        "nodes": domain.points,
        "elems": (domain.cells + 1).astype("u2"),
        "electrode": np.array(
            electrodes, [(name, object) for name in ("nodes", "z_contact", "faces")]
        ),
        "stimulation": np.array(
            stimulations, [(n, object) for n in ("stimulation", "stim_pattern", "meas_pattern")]
        ),
        "meas_select": read.ravel(),
        "gnd_node": 1,
    }
