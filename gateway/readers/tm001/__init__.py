"""The TM-001, and TI's TRF7960 and TRF7970A boards, whose protocol it speaks."""
