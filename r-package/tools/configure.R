# Finds the Rust toolchain, completes the crate's folder and writes Makevars.

windows <- .Platform$OS.type == "windows"
manifest <- "src/rust/aipcw/manifest.toml"

give_up <- function(...) {
  message("\n", paste(strwrap(paste0(...)), collapse = "\n"), "\n")
  quit(status = 1)
}

find_tool <- function(name) {
  home <- Sys.getenv("CARGO_HOME", file.path(Sys.getenv(if (windows) "USERPROFILE" else "HOME"), ".cargo"))
  found <- Sys.which(c(name, file.path(home, "bin", name)))
  found <- found[nzchar(found)][1]
  # rustup's tools are links to one program, which acts on the name that it is called by.
  if (is.na(found)) NA else file.path(normalizePath(dirname(found), winslash = "/"), basename(found))
}

tool_version <- function(path) {
  if (is.na(path)) NA_character_ else suppressWarnings(system2(path, "--version", stdout = TRUE))[1]
}

if (!dir.exists("src/rust/aipcw/src")) {
  give_up(
    "The links from the R package to the Rust crate are broken, as in a Windows checkout. ",
    "Install from the source tarball, or clone with `git clone -c core.symlinks=true`."
  )
}

needed <- sub(".*\"(.*)\".*", "\\1", grep("^rust-version", readLines(manifest), value = TRUE))
tools <- c(cargo = find_tool("cargo"), rustc = find_tool(Sys.getenv("RUSTC", "rustc")))
versions <- vapply(tools, tool_version, "")
windows_target <- if (R.version$arch == "aarch64") "aarch64-pc-windows-gnullvm" else "x86_64-pc-windows-gnu"
if (anyNA(versions)) {
  give_up(
    "aipcw is built with Rust ", needed, " or later, and no working cargo and rustc were found. ",
    "Install them from https://rustup.rs or from your system's packages, then try again.",
    if (windows) paste0(" On Windows, also run `rustup target add ", windows_target, "`.")
  )
}
message("Using ", versions[["cargo"]], " and ", versions[["rustc"]])
# Systems package the two apart, so either can be the old one.
numbers <- lapply(versions, function(version) numeric_version(sub("^[^ ]+ ([0-9.]+).*", "\\1", version)))
for (tool in names(Filter(function(number) number < needed, numbers))) {
  give_up(
    "aipcw needs Rust ", needed, " or later, but found ", versions[[tool]], ". ",
    "Run `rustup update stable`, or install Rust from https://rustup.rs."
  )
}
if (windows) {
  libraries <- system2(tools[["rustc"]], c("--print", "target-libdir", "--target", windows_target), stdout = TRUE)
  if (!isTRUE(dir.exists(libraries[1]))) {
    give_up("Rust lacks the target that Rtools links with. Run `rustup target add ", windows_target, "`.")
  }
}

stopifnot(file.copy(manifest, "src/rust/aipcw/Cargo.toml", overwrite = TRUE, copy.date = TRUE))
rust <- normalizePath("src/rust", winslash = "/")
settings <- c(
  TARGET_DIR = Sys.getenv("CARGO_TARGET_DIR", file.path(rust, "target")),
  CARGO = tools[["cargo"]],
  RUSTC = tools[["rustc"]],
  CARGO_ENV = "",
  CARGO_FLAGS = "",
  # AVX-512 became stable in Rust 1.89.
  FEATURES = if (numbers$rustc >= "1.89") "--features avx512" else "",
  SYSTEM_LIBS = if (Sys.info()[["sysname"]] == "Linux") "-lpthread -ldl" else "",
  WINDOWS_TARGET = windows_target
)

# A source tarball builds as CRAN asks: offline, on two cores, and writing nothing in the user's home.
if (file.exists("src/rust/vendor.tar.xz")) {
  stopifnot(utils::untar("src/rust/vendor.tar.xz", exdir = rust) == 0)
  dir.create(file.path(rust, "cargo-home"), showWarnings = FALSE)
  writeLines(
    c("[source.crates-io]", "replace-with = \"vendored\"", "[source.vendored]", "directory = \"vendor\""),
    file.path(rust, "cargo-home", "config.toml")
  )
  settings[["CARGO_ENV"]] <- sprintf("CARGO_HOME=\"%s/cargo-home\"", rust)
  settings[["CARGO_FLAGS"]] <- "--offline --locked --jobs 2"
}

makevars <- if (windows) "src/Makevars.win" else "src/Makevars"
lines <- readLines(paste0(makevars, ".in"))
for (name in names(settings)) {
  lines <- gsub(paste0("@", name, "@"), settings[[name]], lines, fixed = TRUE)
}
output <- file(makevars, "wb")
writeLines(lines, output)
close(output)
