// The linker leaves this member out. With it, the module would declare a symbol that nothing defines.
void missing(void);

void unused(void) { missing(); }
