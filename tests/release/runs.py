"""Seeded reconstructions through the public interface: each prior with each proposal, and each way
of calibrating, in 2D and 3D."""

import functools
import hashlib
import math
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import scipy
from scipy.special import ndtri
from threadpoolctl import threadpool_limits

import eitfx

HERE = Path(__file__).parent
MESHES = {"2d": "plane.msh", "3d": "solid.msh"}
FULL = eitfx.Protocol.named(8, "adjacent", "adjacent", include_driven=True)
BASIS = [lambda x: x[0] / 2, lambda x: x[1] / 2, lambda x: x[0] * x[1] / 4]

NORMAL = {
    "matern": lambda d: eitfx.GaussianPrior(d, terms=6, std=0.4, background=1.0),
    "tuned-matern": lambda d: eitfx.GaussianPrior(d, terms=6, background=1.0),
    "squared-exponential": lambda d: eitfx.GaussianPrior(d, terms=5, smoothness=math.inf),
    "level-set": lambda d: eitfx.InclusionPrior(d, terms=5, edge=0.5, contrast=4, background=1.0),
    "basis": lambda d: eitfx.BasisPrior(d, BASIS),
}
UNIFORM = {
    "sine": lambda d: eitfx.SinePrior(d, terms=5),
    "own": lambda d: eitfx.Prior(
        d, lambda y: 1 + 0.3 * np.sin(y @ d.midpoints.T[:2]), 2, distribution="uniform"
    ),
}


def narrow_normal(nodes):
    x = ndtri(nodes)
    return 0.8 * x, (0.18 * x**2 + np.log(0.8)).sum(axis=1)


def leaning_uniform(nodes):
    y = nodes - 0.5
    y[:, 0] = nodes[:, 0] ** 2 - 0.5
    return y, np.log(2 * nodes[:, 0])


@functools.cache
def _model(space, z=0.05):
    return eitfx.Model(eitfx.read_mesh(HERE / MESHES[space]), z)


def _blob(domain, height):
    offsets = domain.midpoints - domain.midpoints.mean(axis=0) - 0.25
    return 1 + height * np.exp(-8 * (offsets**2).sum(axis=1))


def _stated(space, kind, proposal, **sampling):
    # Proposals that ignore the data need a wide likelihood, or one draw takes all the weight.
    std = 0.5 if proposal in ("prior", "custom") else 0.03
    model, noise = _model(space), eitfx.Noise(variance=std**2)
    prior = (NORMAL | UNIFORM)[kind](model.domain)
    data = eitfx.simulate(model, eitfx.Protocol.named(8), _blob(model.domain, 0.5), noise=noise)
    if proposal == "custom":
        proposal = narrow_normal if kind in NORMAL else leaning_uniform
    chains = proposal == "tempered" or (proposal, kind) == ("auto", "level-set")
    sampling = {"nodes": 128 if chains else 32, "shifts": 4, "seed": 7, "steps": 96} | sampling
    return {
        "model": model,
        "data": data,
        "prior": prior,
        "noise": noise,
        "sampling": eitfx.Sampling(proposal=proposal, **sampling),
        "quantities": {"largest": lambda sigma: sigma.max(axis=1)},
    }


def _calibrated(space, way):
    z, noise = 0.05 * np.exp(0.3 * np.sin(np.arange(8))), eitfx.Noise(relative=0.002)
    tank = _model(space, tuple(z))
    data, reference = (
        eitfx.simulate(tank, FULL, 2 * _blob(tank.domain, height), noise=noise, seed=seed)
        for seed, height in enumerate([3.0, 0.0])
    )
    if way == "dead-channel":
        data = replace(data, voltages=np.where(FULL.pairs[:, 1] == 2, 0, data.voltages))
    if way == "other-units":
        data = replace(data, voltages=1000 * data.voltages)
    prior = eitfx.SinePrior if way == "absolute" else eitfx.GaussianPrior
    return {
        "model": eitfx.Model(tank.domain),
        "data": data,
        "reference": None if way == "absolute" else reference,
        "prior": prior(tank.domain, terms=12),
        "noise": noise if way == "stated-noise" else None,
        "sampling": eitfx.Sampling(nodes=16, shifts=4, steps=96),
    }


RUNS = {}
for space in MESHES:
    for priors, adapted in ((NORMAL, "rto"), (UNIFORM, "truncated-gaussian")):
        for kind in priors:
            for proposal in ("auto", "prior", adapted, "tempered", "laplace", "custom"):
                RUNS[f"{space}-{kind}-{proposal}"] = functools.partial(
                    _stated, space, kind, proposal
                )
    for way in ("reference", "absolute", "stated-noise", "dead-channel", "other-units"):
        RUNS[f"{space}-{way}"] = functools.partial(_calibrated, space, way)
for name, options in {
    "mc": {"rule": "mc", "nodes": 50},
    "theorem": {"vector": "theorem"},
    "tolerance": {"tolerance": 1e-4, "max_nodes": 256},
}.items():
    RUNS[f"2d-sine-{name}"] = functools.partial(_stated, "2d", "sine", "auto", **options)


def outcome(name, **options):
    """The summary, a few entries of every array, and what the checkpoint knows its inputs by."""
    with tempfile.TemporaryDirectory() as folder:
        result = eitfx.reconstruct(**RUNS[name](), **options, checkpoint=Path(folder, "state.npz"))
        with np.load(Path(folder, "state.npz")) as stored:
            probe = stored["probe"].tolist()

    def some(arrays):
        return {key: [*a[:: len(a) // 5].tolist(), a.sum().item()] for key, a in arrays.items()}

    return {
        "summary": {k: v for k, v in result.summary.items() if k not in ("seconds", "versions")},
        "arrays": some(result.arrays | {"quartile": result.interval(0.5)[0].x.array}),
        "fit": some(result.fit),
        "probe": probe,
    }


def arithmetic():
    """Tells apart machines and libraries that round differently. It does not depend on eitfx."""
    a = np.random.default_rng(0).normal(size=(40, 30))
    with threadpool_limits(1):
        results = np.linalg.svd(a)[0], scipy.linalg.eigh(a.T @ a)[1], np.exp(a), ndtri(abs(a) / 9)
    digest = hashlib.sha256(b"".join(result.tobytes() for result in results)).hexdigest()[:16]
    return f"numpy {np.__version__}, scipy {scipy.__version__}, {digest}"
