import json

import numpy as np
import stride
from common import Case, command, command_json
from numpy.testing import assert_array_equal

SPEC = stride.Spec(
    observation=[stride.Field("position", [2], unit="rad", names=["hip", "knee"])],
    action=[stride.Field("torque", [1], low=[-1], high=[1], control="effort")],
    rate=10,
)


class Data(Case):
    def test_what_stride_records_is_what_the_task_gives(self):
        data = self.folder()
        command("data", "record", "--task=detour", "--episodes=3", "--out", data)
        command("data", "mark", data, "discard", 0)
        steps, about = stride.read_replay(data), command_json("data", "info", data)
        self.assertEqual((len(steps), steps.task, set(steps.source)), (about["transitions"], "detour", {"scripted"}))
        self.assertEqual(set(steps.episode), {1, 2})
        self.assertTrue(np.isnan(steps.proposed).all())

        (episode,) = stride.read_episodes(data, where="episode == 2")
        env = self.keep(stride.TaskEnv("detour"))
        self.assertEqual(episode.spec, env.stride_spec)
        assert_array_equal(episode.observation[0], env.reset(seed=2)[0])
        for i, action in enumerate(episode.action):
            observation, reward, terminated, _, info = env.step(action)
            assert_array_equal(episode.next_observation[i], observation)
            assert_array_equal(episode.reward_terms[i], list(info["reward_terms"].values()))
            got = (episode.reward[i], episode.terminated[i], episode.success[i])
            self.assertEqual(got, (reward, terminated, info["is_success"]))
        self.assertEqual(stride.read_replay(data, where="episode > 9").action.shape, (0, 2))

    def test_steps_of_a_task_are_written(self):
        data, env = self.folder(), self.keep(stride.TaskEnv("detour"))
        with stride.Writer(data, env.stride_spec, task="detour", source="random") as writer:
            for _ in range(2):
                observation, _ = env.reset()
                for _ in range(3):
                    result = env.step([99, 0])
                    writer.add(observation, [99, 0], *result)
                    observation = result[0]
                writer.end_episode()
        steps = stride.read_replay(data)
        assert_array_equal(steps.sequence, [0, 1, 2] * 2)
        assert_array_equal(steps.truncated, [False, False, True] * 2)
        assert_array_equal(steps.action[:, 0], env.action_space.high[0])
        assert_array_equal(steps.next_observation[-1], observation)
        self.assertEqual(command_json("data", "info", data)["sources"], {"random": 6})

    def test_frames_come_back_whole_from_several_blocks(self):
        cameras = [stride.Camera("top", 512, 400), stride.Camera("wrist", 3, 2)]
        top = np.broadcast_to(np.arange(9, dtype=np.uint8)[:, None, None, None], (9, 400, 512, 3))
        wrist = np.random.default_rng(0).integers(256, size=(9, 2, 3, 3), dtype=np.uint8)
        data = self.folder()
        with stride.Writer(data, stride.Spec([], SPEC.action, cameras=cameras), has_rewards=False) as writer:
            before = {"camera/top": top[:-1], "camera/wrist": wrist[:-1]}
            after = {"camera/top": top[1:], "camera/wrist": wrist[1:]}
            writer.add_episode(before, np.zeros((8, 1)), after, None, terminated=True, success=True)
        (episode,) = stride.read_episodes(data)
        assert_array_equal(episode.frames["top"], top[:-1])
        assert_array_equal(episode.next_frames["wrist"], wrist[1:])
        self.assertEqual(np.flatnonzero(episode.terminated & episode.success).tolist(), [7])
        self.assertFalse(episode.has_rewards or episode.truncated.any())
        self.assertEqual(stride.read_replay(data, frames=False).frames, {})

    def test_bad_episodes_are_refused_whole(self):
        data, seen = self.folder(), np.zeros((2, 2))
        with stride.Writer(data, SPEC) as writer:
            for action, reward, words in (
                ([[0], [3]], [0, 0], "torque is 3, outside its bounds"),
                ([[0], [0]], [0, np.inf], r"reward holds \+Inf"),
                ([[0], [0]], None, "reward is missing"),
                ([[0]], [0], r"observation must have the shape \[1 2\]"),
                ([], [], "at least one step"),
            ):
                with self.assertRaisesRegex(stride.InputError, words):
                    writer.add_episode(seen, action, seen, reward)
            writer.add_episode(seen, [[0], [1]], seen, [1, 2])
            with self.assertRaisesRegex(stride.InputError, "already being recorded"):
                stride.Writer(data, SPEC, append=True)
        with self.assertRaisesRegex(stride.InputError, "append=True"):
            stride.Writer(data, SPEC)
        with stride.Writer(data, SPEC, append=True) as writer:
            writer.add_episode(seen, [[0], [1]], seen, [3, 4])
        steps = stride.read_replay(data)
        self.assertEqual((steps.episode.tolist(), steps.reward.tolist()), ([0, 0, 1, 1], [1, 2, 3, 4]))

    def test_metrics(self):
        run = self.folder()
        lines = [("train", 1, {"loss": 3}), ("eval", 1, {"return": -2}), ("train", 2, {"q": 5})]
        text = (json.dumps({"version": 1, "kind": k, "steps": steps, "values": v}) + "\n" for k, steps, v in lines)
        with self.assertRaisesRegex(stride.InputError, "not a run folder"):
            stride.read_metrics(run)
        (run / "metrics.jsonl").write_text("".join(text))
        metrics = stride.read_metrics(run)
        assert_array_equal(
            [metrics["train"][name] for name in ("steps", "loss", "q")], [[1, 2], [3, np.nan], [np.nan, 5]]
        )
        assert_array_equal(metrics["eval"]["return"], [-2])
