"""Print the messages of a replay file, read through its index and again as a stream with every CRC."""

import sys

from mcap.reader import NonSeekingReader, make_reader
from mcap_ros2.decoder import DecoderFactory

with open(sys.argv[1], "rb") as file:
    streamed = sum(1 for _ in NonSeekingReader(file, validate_crcs=True).iter_messages())
    file.seek(0)
    reader = make_reader(file, validate_crcs=True, decoder_factories=[DecoderFactory()])
    version = next(reader.iter_metadata()).metadata["version"]
    print(version, streamed, reader.get_summary().statistics.message_count)
    for _, channel, _, m in reader.iter_decoded_messages(start_time=int(sys.argv[2])):
        if channel.topic == "/stride/mark":
            print(m.robot, m.episode, m.verdict, m.score)
            continue
        proposed = [list(p.target) for p in m.proposed]
        observed = list(m.observation.joint_state), list(m.next_observation.field2d)
        print(m.robot, m.episode, m.sequence, *observed, end=" ")
        print(list(m.action.target), proposed, list(m.reward_terms), m.reward, m.truncated, m.source)
