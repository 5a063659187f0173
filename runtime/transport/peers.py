"""Who is at the other end of a socket. ZeroMQ hides that, so a pipe to nobody would only seem idle."""

import secrets
from contextlib import ExitStack

import zmq
from zmq.utils.monitor import recv_monitor_message

_JOINED = zmq.EVENT_CONNECTED | zmq.EVENT_ACCEPTED
_REFUSED = zmq.EVENT_HANDSHAKE_FAILED_AUTH | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL


class Peers:
    """Follows a socket from before it binds or connects. Only the socket's own thread may `update`."""

    def __init__(self, socket: zmq.Socket, opened: ExitStack) -> None:
        self.present = 0
        self.hang_ups = 0
        self.refused = False  # A handshake has failed.
        self._unanswered = False
        address = f"inproc://events-{secrets.token_hex(8)}"
        self._events = opened.enter_context(socket.context.socket(zmq.PAIR))
        self._events.rcvhwm = self._events.linger = 0  # A full queue would stall ZeroMQ's own thread.
        socket.monitor(address, _JOINED | _REFUSED | zmq.EVENT_DISCONNECTED | zmq.EVENT_CONNECT_RETRIED)
        self._events.connect(address)
        opened.callback(socket.monitor, None, 0)

    def update(self, wait_ms: int = 0) -> None:
        """Take in what has happened, waiting so long for the first news."""
        while self._events.poll(wait_ms):
            event, wait_ms = int(recv_monitor_message(self._events)["event"]), 0
            self.present += bool(event & _JOINED) - (event == zmq.EVENT_DISCONNECTED)
            self.hang_ups += event == zmq.EVENT_DISCONNECTED
            self._unanswered |= event == zmq.EVENT_CONNECT_RETRIED
            self.refused |= bool(event & _REFUSED)

    def gone(self) -> bool:
        """Whether a connection has failed or ended."""
        self.update()
        return self._unanswered or self.hang_ups > 0
