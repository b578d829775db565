import mne
import numpy as np

from analysis.head.bem import free_potentials, transfer_matrix
from analysis.head.electrodes import Electrodes
from analysis.head.template import CENTRE_M, CONDUCTIVITIES, mesh, source_grid
from benchmarks.montage import differences, mne_bem, mne_leadfield


def our_leadfield(layers_m, triangles, sources_m):
    transfer = transfer_matrix(list(layers_m), triangles, CONDUCTIVITIES)
    return np.tensordot(transfer, free_potentials(layers_m[0], sources_m), 1)


def at_vertices(scalp_m):
    return Electrodes(tuple(map(str, range(len(scalp_m)))), scalp_m)


def test_spheres_give_the_analytic_potentials():
    layers_m, triangles = mesh(642)
    rays = layers_m[0] - CENTRE_M
    radii = np.array([0.87, 0.92, 1.0])
    spheres_m = 0.09 * radii[:, None, None] * rays / np.linalg.norm(rays, axis=1, keepdims=True)
    sources_m = np.random.default_rng(0).uniform(-0.035, 0.035, (20, 3))
    analytic = mne.make_sphere_model((0, 0, 0), 0.09, relative_radii=radii, sigmas=CONDUCTIVITIES)
    expected = mne_leadfield(at_vertices(spheres_m[-1]), sources_m, analytic)
    # A mesh this coarse is about 5% off in MNE's BEM too; the full-size one is about 1% off.
    assert differences(our_leadfield(spheres_m, triangles, sources_m), expected).max() < 0.08


def test_the_head_gives_mnes_potentials():
    layers_m, triangles = mesh(162)
    sources_m = CENTRE_M + np.random.default_rng(1).uniform(-0.025, 0.025, (20, 3))
    expected = mne_leadfield(at_vertices(layers_m[-1]), sources_m, mne_bem(162))
    assert differences(our_leadfield(layers_m, triangles, sources_m), expected).max() < 0.04


def test_the_layers_are_nested_and_the_grid_is_about_the_papers():
    radii_m = np.linalg.norm(mesh()[0] - CENTRE_M, axis=2)
    assert np.diff(radii_m, axis=0).min() > 0.0029
    assert 0.85 < len(source_grid(7)) / 6184 < 1.15
