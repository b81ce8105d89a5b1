"""The device that the user's driver speaks to: a frictionless wheel behind a UDP bridge."""

import socket
import threading
import time


class LineDevice:
    def __init__(self, inertia_kg_m2):
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        self._socket.bind(("127.0.0.1", 0))
        self._socket.settimeout(0.1)
        self.port = f"udp://127.0.0.1:{self._socket.getsockname()[1]}"
        self.commands, self._inertia_kg_m2, self._is_open = [], inertia_kg_m2, True
        self._thread = threading.Thread(target=self._serve)
        self._thread.start()

    def _serve(self):
        speed_rad_s, torque_nm, then_s = 0.0, 0.0, time.monotonic()
        while self._is_open:
            try:
                line, sender = self._socket.recvfrom(100)
            except TimeoutError:
                continue
            now_s = time.monotonic()
            speed_rad_s += torque_nm / self._inertia_kg_m2 * (now_s - then_s)
            then_s = now_s
            if line == b"S\n":
                self._socket.sendto(f"{speed_rad_s:.6f}\n".encode(), sender)
            else:
                self.commands.append(line.decode().strip())
                torque_nm = float(line[2:]) if line.startswith(b"T") else 0.0

    def close(self):
        self._is_open = False
        self._thread.join()
        self._socket.close()
