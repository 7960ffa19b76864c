import os
import signal
from unittest import mock

import gymnasium
import numpy as np
import stride
from common import AZURE, ORANGE, Case, check, command, command_json, eventually, has_ended


class Tasks(Case):
    def test_gymnasiums_checker_passes(self):
        for task in ("detour", "filmed-pendulum"):
            check(self.keep(stride.TaskEnv(task)))

    def test_cameras_are_observed_and_rendered(self):
        env = self.keep(gymnasium.make("stride/Task-v0", task="filmed-pendulum", render_mode="rgb_array"))
        observation, _ = env.reset()
        self.assertEqual(observation["camera/scene"][3, 4].tolist(), ORANGE)
        self.assertEqual(env.render()[0, ::8].tolist(), [AZURE, ORANGE])
        fields = env.unwrapped.stride_spec.split(observation["observation"])
        self.assertAlmostEqual(np.linalg.norm(fields["angle"]), 1, 5)

    def test_mistakes_keep_strides_words_and_harm_nothing(self):
        with self.assertRaisesRegex(stride.InputError, 'unknown task "detuor".*"detour"'):
            stride.TaskEnv("detuor")
        env = self.keep(stride.TaskEnv("pendulum"))
        with self.assertRaisesRegex(stride.InputError, "call reset first"):
            env.step([0])
        env.reset()
        for action, words in (([0, 0], r"shape \[1\], not \[2\]"), (0, r"not \[\]"), ([np.nan], "action holds NaN")):
            with self.assertRaisesRegex(stride.InputError, words):
                env.step(action)
        self.assertEqual(env.step([100])[4]["action"], env.action_space.high)
        env.close()
        with self.assertRaisesRegex(stride.StrideError, "closed"):
            env.reset()

    def test_a_policy_scores_as_in_stride_eval(self):
        run = self.folder() / "run"
        settings = ("--set=hidden=16,16", "--set=chunk=3", "--set=history=2", "--set=batch=16")
        command("train", "--method=bc", "--task=detour", "--demos=2", "--offline=20", "--out", run, *settings)
        env = self.keep(stride.TaskEnv("detour"))
        policy = self.keep(stride.Policy(run, env.stride_spec))
        total = 0
        for seed in range(2):
            (observation, _), over = env.reset(seed=seed), False
            policy.reset(seed)
            while not over:
                observation, reward, terminated, truncated, _ = env.step(policy.act(observation))
                total, over = total + reward, terminated or truncated
        want = command_json("eval", run, "--episodes=2", "--seed=0")["return_mean"]
        self.assertAlmostEqual(total / 2, want, 6)
        self.assertEqual((policy.method, policy.task), ("bc", "detour"))

        other = self.keep(stride.TaskEnv("pendulum"))
        with self.assertRaisesRegex(stride.InputError, "does not fit"):
            stride.Policy(run, other.stride_spec)

    def test_a_policy_sees_its_camera(self):
        policy = self.keep(stride.Policy(os.environ["FILMED_POLICY"]))
        values = np.zeros(sum(field.size for field in policy.spec.observation))

        def act(level):
            policy.reset(1)
            return policy.act({"observation": values, "camera/top": np.full((4, 8, 3), level)}).tolist()

        self.assertEqual(act(np.uint8(0)), act(np.uint8(0)))
        self.assertNotEqual(act(np.uint8(0)), act(np.uint8(255)))
        with self.assertRaisesRegex(stride.InputError, "must be uint8"):
            act(0.5)
        with self.assertRaisesRegex(stride.InputError, "camera/top is missing"):
            policy.act(values)


class Process(Case):
    def test_it_ends_with_a_killed_python_whose_fork_lives_on(self):
        python, pid = self.program("""if True:
            import os, sys, stride
            env = stride.TaskEnv("pendulum")
            if os.fork():
                print(env._connection._process.pid, flush=True)
            sys.stdin.read()
        """)
        self.assertFalse(has_ended(int(pid)))
        python.kill()
        eventually(lambda: has_ended(int(pid)))

    def test_it_ends_when_forgotten(self):
        self.assertTrue(has_ended(stride.TaskEnv("pendulum")._connection._process.pid))

    def test_its_death_is_reported(self):
        env = self.keep(stride.TaskEnv("pendulum"))
        env._connection._process.send_signal(signal.SIGKILL)
        with self.assertRaisesRegex(stride.StrideError, "ended with status -9"):
            env.reset()

    def test_an_interrupted_call_is_not_answered_later(self):
        env = self.keep(stride.TaskEnv("pendulum"))
        interrupted = mock.patch.object(env._connection, "_receive", side_effect=KeyboardInterrupt)
        with interrupted, self.assertRaises(KeyboardInterrupt):
            env.reset()
        with self.assertRaisesRegex(stride.StrideError, "interrupted"):
            env.reset()

    def test_the_wrong_program_is_named(self):
        for binary, words in (("no-such-stride", "go install"), ("echo", "does not speak|ended with")):
            with mock.patch.dict(os.environ, STRIDE_BINARY=binary), self.assertRaisesRegex(stride.StrideError, words):
                stride.TaskEnv("pendulum")
