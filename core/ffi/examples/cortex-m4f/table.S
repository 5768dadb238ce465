// Puts the file named by -DTABLE='"response.gkrt"' into flash.
    .section .rodata.response_table, "a"
    .global response_table, response_table_end
response_table:
    .incbin TABLE
response_table_end:
    .section .note.GNU-stack, "", %progbits
