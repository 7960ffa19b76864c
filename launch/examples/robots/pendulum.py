"""Play a pendulum over MQTT, as firmware would. pendulum.toml is its robot file.

Usage: python3 pendulum.py [HOST [PORT]]      (needs: pip install paho-mqtt)
"""

import json
import math
import sys
import time

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

PERIOD = 0.05
MAX_TORQUE = 2.0
# Every robot needs this: a crashed computer or a cut cable cannot send a stop.
COMMAND_TIMEOUT = 0.25


class Motor:
    """Follows the newest command, while it is fresh."""

    def __init__(self) -> None:
        self.command = (0.0, -math.inf)  # the torque, and when it came
        self.driven = False
        self.lead, self.heard = math.inf, time.monotonic()

    def lateness(self, stamp: float) -> float:
        """How much later than the promptest command this one is. The clocks need not agree."""
        now = time.monotonic()
        drift = 0.01 * (now - self.heard)
        self.lead, self.heard = min(now - stamp, self.lead + drift), now
        return now - stamp - self.lead

    def on_message(self, _client: Client, _data: object, message: MQTTMessage) -> None:
        try:
            command = json.loads(message.payload)
            torque, stamp = float(command["data"]), command["header"]["stamp"]
            late = self.lateness(stamp["sec"] + stamp["nanosec"] / 1e9)
        except (ValueError, KeyError, TypeError):
            return
        # After a short cut in the network, the broker delivers the commands that it held up.
        if math.isfinite(torque) and not message.retain and late < COMMAND_TIMEOUT:
            self.command = (max(-MAX_TORQUE, min(torque, MAX_TORQUE)), time.monotonic())

    def torque(self) -> float:
        torque, came = self.command
        fresh = time.monotonic() - came < COMMAND_TIMEOUT
        if fresh != self.driven:
            print("following commands" if fresh else "no commands: motor off", flush=True)
        self.driven = fresh
        return torque if fresh else 0.0


def subscribe(client: Client, *_details: object) -> None:
    """Runs at every connection, so that a restarted broker is no trouble."""
    client.subscribe("pendulum/torque")


def main(host: str = "localhost", port: str = "1883") -> None:
    motor = Motor()
    client = Client(CallbackAPIVersion.VERSION2)
    client.on_connect = subscribe
    client.on_message = motor.on_message
    client.reconnect_delay_set(1, 1)
    client.connect_async(host, int(port), keepalive=5)
    client.loop_start()

    angle, speed = math.pi, 0.0
    due = time.monotonic()
    while True:
        speed += (15 * math.sin(angle) + 3 * motor.torque()) * PERIOD
        speed = max(-8.0, min(speed, 8.0))
        angle += speed * PERIOD
        state = {"degrees": math.degrees(angle) % 360, "rpm": speed * 30 / math.pi}
        client.publish("pendulum/state", json.dumps(state))
        due = max(due + PERIOD, time.monotonic())
        time.sleep(max(0.0, due - time.monotonic()))


if __name__ == "__main__":
    main(*sys.argv[1:3])
