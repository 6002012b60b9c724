"""VXI-11 and HiSLIP in front of an emulator: as much of each as a client needs to ask and clear."""

import struct

from otadiag_drivers.emulators.server import LoopbackServer


class Bridge(LoopbackServer):
    def __init__(self, instrument):
        super().__init__()
        self.instrument = instrument

    def answer(self, message):
        replies = self.instrument.execute(message.decode("latin-1"))
        return ";".join(replies).encode("latin-1") + b"\n" if replies else b""


class Vxi11(Bridge):
    """Its output queue outlives a connection."""

    CREATE_LINK, WRITE, READ, CLEAR = 10, 11, 12, 15
    LAST_FRAGMENT, CALL_HEADER = 2**31, 40
    END, IO_TIMEOUT = 4, 15
    output = b""

    @property
    def address(self):
        return f"TCPIP::127.0.0.1,{self.port}::INSTR"

    def talk(self, rfile, send):
        while mark := rfile.read(4):
            call = rfile.read(int.from_bytes(mark) % self.LAST_FRAGMENT)
            xid, *_, procedure = struct.unpack_from(">6I", call)
            result = self.call(procedure, call[self.CALL_HEADER :])
            reply = struct.pack(">6I", xid, 1, 0, 0, 0, 0) + result
            send((self.LAST_FRAGMENT + len(reply)).to_bytes(4) + reply)

    def call(self, procedure, arguments):
        if procedure == self.CREATE_LINK:
            return struct.pack(">4I", 0, 1, 0, 1024)
        if procedure == self.WRITE:
            length = int.from_bytes(arguments[16:20])
            self.output += self.answer(arguments[20 : 20 + length])
            return struct.pack(">2I", 0, length)
        if procedure == self.READ:
            length = int.from_bytes(arguments[4:8])
            data, self.output = self.output[:length], self.output[length:]
            status = 0 if data else self.IO_TIMEOUT, 0 if self.output else self.END
            return struct.pack(">3I", *status, len(data)) + data + bytes(-len(data) % 4)
        if procedure == self.CLEAR:
            self.output = b""
        return bytes(4)


class Hislip(Bridge):
    HEADER = struct.Struct(">2sBBIQ")
    DATA_END, MAX_MESSAGE_SIZE = 7, 15
    ANSWERS = ((0, 1), (8, 9), (15, 16), (17, 18), (19, 23))  # message types

    @property
    def address(self):
        return f"TCPIP::127.0.0.1::hislip0,{self.port}::INSTR"

    def talk(self, rfile, send):
        while header := rfile.read(self.HEADER.size):
            _, kind, _, message_id, length = self.HEADER.unpack(header)
            payload = rfile.read(length)
            if kind != self.DATA_END:
                payload = payload if kind == self.MAX_MESSAGE_SIZE else b""
                send(
                    self.HEADER.pack(b"HS", dict(self.ANSWERS)[kind], 0, 0, len(payload)) + payload
                )
            elif reply := self.answer(payload):
                send(self.HEADER.pack(b"HS", kind, 0, message_id, len(reply)) + reply)
