/* The micro:bit's nRF51822. The MPS2 has more at the same addresses, so this serves both. */
MEMORY
{
  FLASH : ORIGIN = 0x00000000, LENGTH = 256K
  RAM   : ORIGIN = 0x20000000, LENGTH = 16K
}
