"""The NXP PN532 on its UART."""
