"""What every kernel needs: how it is compiled and threaded, and the arrays that it works on."""
