"""Write a file for each compression into a folder, with the mcap package."""

import sys

from mcap.writer import CompressionType, Writer

for name in ("ZSTD", "LZ4", "NONE", "UNCHUNKED"):
    with open(f"{sys.argv[1]}/{name}.mcap", "wb") as file:
        compression = getattr(CompressionType, name, CompressionType.NONE)
        writer = Writer(file, 300, compression, use_chunking=name != "UNCHUNKED", enable_data_crcs=True)
        writer.start()
        writer.add_attachment(0, 0, "passed over", "text/plain", b"text")
        channel = writer.register_channel("/topic", "raw", writer.register_schema("name", "text", b"schema"))
        for i in range(30):
            writer.add_message(channel, i, f"message {i}".encode(), i, i)
        writer.finish()
