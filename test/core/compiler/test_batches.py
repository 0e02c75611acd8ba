"""The quick forms: vector instructions, threads, and the shortcuts past the input checks."""

import math
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from robokin_ros import InputError
from robokin_ros.core.arm.model import internals_of
from robokin_ros.core.compiler.jit import USES_INSIDES
from robokin_ros.core.spatial.circular import cos_sin
from support.robots import random_joints, shared_arm

ARM = shared_arm("robokin6")
JOBS = {
    "fk": ARM.fk,
    "jacobian": ARM.jacobian,
    "inverse_dynamics": lambda q: ARM.inverse_dynamics(q, q, q),
}
each_job = pytest.mark.parametrize("job", JOBS.values(), ids=JOBS)


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.floats(-20.0, 20.0) | st.floats(-2e7, 2e7) | st.floats(-1e300, 1e300))
def test_our_cosine_and_sine_are_the_c_librarys(angle):
    assert_allclose(cos_sin(angle), (math.cos(angle), math.sin(angle)), rtol=0, atol=4e-16)


@pytest.mark.parametrize("angle", [math.nan, math.inf])
def test_what_is_no_angle_has_no_cosine(angle):
    pytest.importorskip("numba")
    assert np.isnan(cos_sin(angle)).all()


@pytest.mark.parametrize("turns", [0, 1000, 10**6, 10**12])
def test_angles_of_many_turns_match_pinocchio(turns):
    pin = pytest.importorskip("pinocchio")
    model = pin.buildModelFromXML(ARM.to_urdf())
    data, frame = model.createData(), model.getFrameId(ARM.tip)
    q = random_joints(ARM, 20, 0) + 2 * np.pi * turns
    rest = np.zeros(q.shape)
    poses, torques = ARM.fk(q), ARM.inverse_dynamics(q, rest, rest)
    for row, pose, torque in zip(q, poses, torques, strict=True):
        pin.framesForwardKinematics(model, data, row)
        assert_allclose([pose, ARM.fk(row)], [data.oMf[frame].homogeneous] * 2, rtol=0, atol=1e-12)
        assert_allclose(torque, pin.rnea(model, data, row, rest[0], rest[0]), rtol=0, atol=1e-12)


@each_job
@pytest.mark.parametrize("count", [0, 1, 15, 16, 17, 30_001])
def test_a_batch_of_any_size_gives_the_single_answers(job, count):
    q = random_joints(ARM, count, 1)
    batch = job(q)
    assert len(batch) == count
    for row in {0, count // 2 - 1, count // 2, count - 1} & set(range(count)):
        assert_allclose(batch[row], job(q[row]), rtol=0, atol=1e-12)


def test_threads_may_run_batches_at_once():
    batches = [random_joints(ARM, 30_000, seed) for seed in range(4)]

    def answers(q):
        return [*(job(q) for job in JOBS.values()), *ARM.ik_batch(ARM.fk(q[:400]))]

    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(answers, batches))
    for q, found in zip(batches, together, strict=True):
        for ours, alone in zip(found, answers(q), strict=True):
            assert_array_equal(ours, alone)


@each_job
def test_any_kind_of_array_gives_the_same_answer(job):
    q = np.array([1.0, 0.0, -1.0, 2.0, 1.0, 0.0])
    read_only = q.copy()
    read_only.flags.writeable = False
    others = q.astype(int), q.astype(np.float32), q.astype(">f8"), np.repeat(q, 2)[::2], read_only
    for other in (*others, q.tolist()):
        assert_array_equal(job(other), job(q))
    assert job(q) is not job(q)


@each_job
@pytest.mark.parametrize(
    "q",
    [
        np.zeros(5),
        np.zeros(7),
        np.array([0, 0, 0, 0, 0, np.nan]),
        np.array([[0, 0, np.inf, 0, 0, 0]] * 9),
        np.zeros(6, complex),
        np.array([None] * 6),
        np.array(["1"] * 6),
    ],
)
def test_no_shortcut_lets_a_bad_array_through(job, q):
    with pytest.raises(InputError, match="q must"):
        job(q)


def test_batches_compile_to_vector_arithmetic_without_fast_math():
    if not USES_INSIDES:
        pytest.skip("vector lanes need a known release of Numba")
    from robokin_ros.core.compiler.dispatch import dispatcher
    from robokin_ros.core.kinematics.forward import fill_poses

    uncached = dispatcher(fill_poses.py_func, nogil=True, error_model="numpy")
    uncached(internals_of(ARM).chain.tip_path, np.zeros((1, 6)), np.empty((1, 4, 4)))
    (code,) = uncached.inspect_llvm().values()
    assert len(re.findall(r"fmul (contract )?<16 x double>", code)) > 50
    assert not re.search(r"= f\w+ (\w+ )*(fast|nnan|ninf) ", code)
