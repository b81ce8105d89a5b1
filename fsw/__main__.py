"""Started by the ground side, which writes this process's orders to its standard input."""

from fsw.executive.process import FlightProcess
from fsw.executive.service import main

main(FlightProcess)
