"""The robot is the stand-in, over MQTT. It has two cameras, runs at 20 Hz, and ends an episode after 40 steps."""

import os
import time
import unittest

import numpy as np
import stride
from common import ORANGE, Case, check, eventually, has_ended

LAUNCH = os.environ.get("ROBOT_LAUNCH")  # patient with a busy machine


@unittest.skipUnless(LAUNCH, "it needs a stand-in")
class Robot(Case):
    def open(self, timeout=60, **options):
        return self.keep(stride.RobotEnv(launch=LAUNCH, timeout=timeout, **options))

    def arm(self, env):
        def armed():  # the last test's bridge counts as a rival for a second
            try:
                env.arm()
            except stride.RobotStopped as stop:
                print(stop)
                return False
            return True

        eventually(armed)

    def drive(self, env, torque=1.5):
        """Step until the robot has been sent a torque. A busy machine may break an episode off."""
        env.reset()
        eventually(lambda: self.step(env, torque) and self.sent() != 0)

    def step(self, env, torque):
        """Report whether the episode goes on, and if not, start another."""
        if truncated := env.step([torque])[3]:
            env.reset()
        return not truncated

    def sent(self):
        """Return the last torque that the robot was sent."""
        with open(os.environ["ROBOT_COMMANDS"]) as commands:
            lines = [line for line in commands if line.endswith("}\n")]
        return float(lines[-1].split(":")[1].strip("}\n")) if lines else 0

    def test_it_moves_only_once_armed_and_passes_the_checker(self):
        env = self.open()
        for call in (env.reset, lambda: env.step([1])):
            with self.assertRaisesRegex(stride.RobotStopped, "not been armed|node /bridge"):
                call()
        self.assertEqual(env.graph.latest("bridge_status")["sent"], 0)
        self.arm(env)
        check(env)
        np.testing.assert_allclose(env.reset()[0]["camera/scene"][0, 0], ORANGE, atol=3)
        frames = env.graph.latest("observation")["frames"]
        np.testing.assert_allclose(frames[0]["pixels"][0, 0], ORANGE, atol=3)

    def test_the_guard_limits_actions_and_steps_are_recorded(self):
        data = self.folder()
        env = self.open(record=data)
        self.arm(env)
        env.reset()
        returned, over = [], False
        while not over:
            observation, _, terminated, truncated, info = env.step([100])
            over = terminated or truncated
            if info["ticks"]:
                returned.append(observation["observation"])
            if len(returned) == 2:
                time.sleep(0.12)  # late, but not too late
        env.close()
        steps = stride.read_replay(data)
        self.assertEqual((set(steps.source), set(steps.proposed.flat)), ({"policy"}, {100}))
        self.assertTrue(0 < steps.action.max() <= 2)
        self.assertTrue(all((steps.next_observation == each).all(axis=1).any() for each in returned))
        if len(steps) > 6:
            self.assertLess(len(returned), len(steps), "the last action was not repeated")

    def test_every_stop_is_raised_with_its_reason(self):
        env = self.open()
        self.arm(env)
        self.drive(env)
        with self.assertRaisesRegex(stride.RobotStopped, "not finite"):
            eventually(lambda: self.step(env, np.nan))

        self.arm(env)
        self.drive(env)
        env.graph.publish("estop", by="a test")
        eventually(lambda: self.sent() == 0)
        for call in (lambda: env.step([1]), env.reset, env.arm):
            with self.assertRaisesRegex(stride.RobotStopped, "e-stop"):
                call()
        env.graph.publish("estop", release=True)
        with self.assertRaises(stride.RobotStopped):
            env.reset()

        self.arm(env)
        self.drive(env)
        env.disarm()
        self.arm(env)
        with self.assertRaisesRegex(stride.RobotStopped, "disarmed by the client's program|armed again since"):
            env.step([1])  # arming does not resume the episode

    def test_an_operator_takes_over(self):
        env = self.open()
        self.arm(env)
        env.reset()
        env.graph.publish("operator", values=[-0.5], source=1)

        def taken_over():
            *_, truncated, info = env.step([1])
            if truncated:
                env.graph.publish("operator", values=[], source=1)
                env.reset()
                env.graph.publish("operator", values=[-0.5], source=1)
            return info["source"] == "operator" and info.get("action") == -0.5

        eventually(taken_over)

    def test_a_program_that_hangs_stops_the_robot(self):
        env = self.open(timeout=0.3)
        self.arm(env)

        def stops():
            self.drive(env)
            time.sleep(0.5)
            return not env.graph.latest("guard_status")["armed"]

        eventually(stops)
        eventually(lambda: self.sent() == 0)
        with self.assertRaisesRegex(stride.RobotStopped, "gave no action for 300ms"):
            env.step([1])

    def test_a_program_that_dies_stops_the_robot(self):
        python, pid = self.program(f"""if True:
            import stride, sys, test_robot
            env = stride.RobotEnv(launch={LAUNCH!r}, timeout=60)
            print(env._connection._process.pid, flush=True)
            test_robot.Robot().arm(env)
            while True:
                env.reset()
                while not env.step([-1.25])[3]:
                    pass
        """)
        eventually(lambda: self.sent() == -1.25)
        python.kill()
        eventually(lambda: has_ended(int(pid)))
        eventually(lambda: self.sent() == 0)

    def test_the_end_of_the_graph_is_a_stop(self):
        data = self.folder()
        env = self.open(record=data)
        self.arm(env)
        (data / "000000.mcap").unlink()
        with self.assertRaisesRegex(stride.RobotStopped, "deleted or moved"):
            eventually(lambda: self.drive(env))
        eventually(lambda: self.sent() == 0)

        def says_so():
            with self.assertRaises(stride.RobotStopped) as stop:
                env.step([1])
            return "the graph has ended" in stop.exception.reason

        eventually(says_so)
        env.close()  # it does not raise the same again

    def test_topics_and_parameters(self):
        graph = self.open().graph
        graph.set("guard/max_rate", np.float32(2.5))
        self.assertEqual((graph.get("guard/max_rate"), graph.params()["/guard/max_rate"]), (2.5, 2.5))
        self.assertIn("/command", [topic["name"] for topic in graph.topics()])
        first, second = graph.watch("observation", 2)
        self.assertLess(first["tick"], second["tick"])
        with self.assertRaisesRegex(stride.InputError, "/guard/max_rate"):
            graph.get("guard/max_rat")
        for topic in ("command", "action"):
            with self.assertRaisesRegex(stride.InputError, "its own publisher only"):
                graph.publish(topic, values=[1])

    def test_a_launch_needs_a_client_a_guard_and_a_bridge(self):
        node = '[[node]]\ntype = "{}"\n'.format
        bridge, sim = node("bridge") + f"file = '{os.environ['ROBOT_FILE']}'\n", node("sim") + 'task = "pendulum"\n'
        for text, words in (
            (bridge + node("guard"), 'needs a node with type = "client"'),
            (bridge + node("client"), "/command, which no node publishes"),
            (sim + node("client") + node("guard"), "TaskEnv"),
        ):
            file = self.folder() / "launch.toml"
            file.write_text('clock = "realtime"\n' + text)
            with self.assertRaisesRegex(stride.InputError, words):
                stride.RobotEnv(launch=file)
