"""Count the pictures of a replay file, and print those that end its last step."""

import sys
from collections import Counter

import imageio.v3 as imageio
from mcap.reader import make_reader
from mcap_ros2.decoder import DecoderFactory

with open(sys.argv[1], "rb") as file:
    reader = make_reader(file, validate_crcs=True, decoder_factories=[DecoderFactory()])
    version = next(reader.iter_metadata()).metadata["version"]
    messages = list(reader.iter_decoded_messages(log_time_order=False))

images = {m.message.sequence: m for m in messages if m.channel.topic.endswith("/compressed")}
print(f"version {version}, {dict(sorted(Counter(m.channel.topic for m in images.values()).items()))}")
for frame in messages[-1].decoded_message.next_frames:
    schema, _, _, image = images[frame.number]
    taken = image.header.stamp.sec + image.header.stamp.nanosec / 1e9
    print(schema.name, image.format, image.header.frame_id, taken, imageio.imread(image.data).tolist(), frame.age_ns)
