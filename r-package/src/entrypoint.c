// R looks for this symbol. Calling into the Rust library from here also keeps the linker from dropping it.

void R_init_aipcw_extendr(void *dll);

void R_init_aipcw(void *dll) {
    R_init_aipcw_extendr(dll);
}
