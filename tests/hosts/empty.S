/* Assembly goes through the same flags as C. */
.section .note.GNU-stack, "", %progbits
