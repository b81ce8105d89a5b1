"""Started by the ground side, which writes this process's orders to its standard input."""

from fsw.executive.service import main
from hil.process import BenchProcess

main(BenchProcess)
