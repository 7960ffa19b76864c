"""Configures and drives six servos with their maker's own SDK: sdk.py MAKE PORT."""

import sys

make, path = sys.argv[1:]
ids = range(1, 7)
if make == "feetech":
    import scservo_sdk as sdk

    packets = sdk.PacketHandler(0)
    model, torque, goal, position, offset, size = 777, 40, 42, 56, 31, 2
    write, read = packets.write2ByteTxRx, packets.read2ByteTxRx
    minus_100, moved = sdk.SCS_TOSCS(-100, 11), 2148
else:
    import dynamixel_sdk as sdk

    packets = sdk.PacketHandler(2.0)
    model, torque, goal, position, offset, size = 1200, 64, 116, 132, 20, 4
    write, read = packets.write4ByteTxRx, packets.read4ByteTxRx
    minus_100, moved = -100 & 0xFFFFFFFF, 1948
    stuffed = packets.addStuffing

    def stuff_in_place(packet: list[int]) -> None:
        """Version 4.1.0 of the SDK stuffs a copy of a packet, and then sends the original."""
        packet[:] = stuffed(packet)

    packets.addStuffing = stuff_in_place

port = sdk.PortHandler(path)
port.setPacketTimeout = lambda _: port.setPacketTimeoutMillis(60_000)  # the machine may be busy
assert port.setBaudRate(1_000_000)

assert packets.ping(port, 1) == (model, 0, 0)
assert write(port, 2, offset, minus_100) == (0, 0)
assert read(port, 2, position) == (moved, 0, 0)
if make == "dynamixel":  # these bytes look like a header, so they are stuffed both ways
    assert write(port, 3, offset, 0xFFFDFFFF) == (0, 0)
    assert read(port, 3, offset) == (0xFFFDFFFF, 0, 0)

goals = sdk.GroupSyncWrite(port, packets, goal, size)
state = sdk.GroupSyncRead(port, packets, goal, size)
for i in ids:
    goals.addParam(i, list((2000 + i).to_bytes(size, "little")))
    state.addParam(i)
assert goals.txPacket() == 0
assert state.txRxPacket() == 0
assert [state.getData(i, goal, size) for i in ids] == [2000 + i for i in ids]
assert packets.write1ByteTxRx(port, 1, torque, 1) == (0, 0)

# Servo 6 is overloaded.
assert read(port, 6, position) == (2048, 0, 32 if make == "feetech" else 0x80)
