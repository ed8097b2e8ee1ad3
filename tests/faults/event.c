// The event's operands are copied to rdi and then to rsi, and the size arrives in rdi.
[[clang::xray_always_instrument]] void swapped(unsigned long size, char *text) { __xray_customevent(text, size); }
