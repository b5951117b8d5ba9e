# Text in any encoding, and an order for it that is the same in every locale.

# Unmarked text that the session cannot read is UTF-8 if it can be, and else Latin-1 as Windows writes it.
as_utf8 <- function(x) {
  if (is.factor(x)) {
    names <- as_utf8(levels(x))
    if (anyDuplicated(names)) levels(x) <- names else attr(x, "levels") <- names
  }
  if (!is.character(x)) {
    return(x)
  }
  foreign <- which(grepl("[^\\x01-\\x7f]", x, perl = TRUE, useBytes = TRUE))
  text <- x[foreign]
  marks <- Encoding(text)
  read <- rep(NA_character_, length(text))
  read[marks == "latin1"] <- enc2utf8(text[marks == "latin1"])
  read[marks == "unknown"] <- iconv(text[marks == "unknown"], "", "UTF-8")
  for (encoding in c("UTF-8", "CP1252", "latin1")) {
    unread <- is.na(read) | !validUTF8(read)
    read[unread] <- iconv(text[unread], encoding, "UTF-8")
  }
  replace(x, foreign, read)
}

with_utf8_names <- function(x) {
  if (!is.null(x)) stats::setNames(x, as_utf8(names(x)))
}

# print() warns of a data frame with names that the session cannot write.
with_native_names <- function(table) {
  stats::setNames(table, enc2native(names(table)))
}

# Symbols are in the session's encoding, which may lack some letters.
as_symbol <- function(name) {
  as.name(enc2native(as_utf8(name)))
}

# The names that `symbols` stand for. A session writes a letter that it lacks as <U+00E9> or <e9>.
symbol_text <- function(symbols) {
  text <- as_utf8(symbols)
  for (escape in unique(unlist(regmatches(text, gregexpr("<(U[+][0-9A-F]{4,8}|[a-f][0-9a-f])>", text))))) {
    text <- gsub(escape, intToUtf8(strtoi(gsub("[<U+>]", "", escape), 16)), text, fixed = TRUE)
  }
  text
}

# `code` with its symbols for the columns `names` in the session's encoding, since terms() reads no other.
with_column_symbols <- function(code, names) {
  symbols <- all.vars(code)
  foreign <- symbols[grepl("[^ -;=-~]", symbols, perl = TRUE, useBytes = TRUE) & symbol_text(symbols) %in% names]
  respell <- function(part) {
    if (is.name(part)) {
      return(as_symbol(symbol_text(as.character(part))))
    }
    for (at in seq_along(part)[-1]) {
      if (any(all.vars(part[[at]]) %in% foreign)) part[[at]] <- respell(part[[at]])
    }
    part
  }
  if (length(foreign) > 0) respell(code) else code
}

# `new` values, each in the bytes that the same text has among the `old`.
spelt_as <- function(new, old) {
  old <- as.character(unique(old))
  found <- match_level(new, old)
  ifelse(is.na(found), as.character(new), old[found])
}

# Signs in the order of the Unicode Collation Algorithm. They come before digits.
ordered_signs <- paste0(
  "\t\n\r \u00a0_-\u2013\u2014,;:!\u00a1?\u00bf.\u00b7'\u2018\u2019\"\u201c\u201d\u00ab\u00bb()[]{}\u00a7@*/\\&#%",
  "`\u00b4^\u00b0\u00a9\u00ae+\u00b1\u00f7\u00d7<=>|~\u2212\u2264\u2265\u00a2$\u00a3\u00a5\u20ac"
)

# Each letter's accented forms in that order, small and then capital.
accented_letters <- c(
  a = "\u00e1\u00c1\u00e0\u00c0\u0103\u0102\u00e2\u00c2\u00e5\u00c5\u00e4\u00c4\u00e3\u00c3\u0105\u0104\u0101\u0100",
  c = "\u0107\u0106\u0109\u0108\u010d\u010c\u010b\u010a\u00e7\u00c7",
  d = "\u010f\u010e\u0111\u0110\u00f0\u00d0",
  e = "\u00e9\u00c9\u00e8\u00c8\u0115\u0114\u00ea\u00ca\u011b\u011a\u00eb\u00cb\u0117\u0116\u0119\u0118\u0113\u0112",
  g = "\u011f\u011e\u011d\u011c\u0121\u0120\u0123\u0122",
  i = "\u00ed\u00cd\u00ec\u00cc\u012d\u012c\u00ee\u00ce\u00ef\u00cf\u0129\u0128\u012f\u012e\u012b\u012a",
  l = "\u013a\u0139\u013e\u013d\u013c\u013b\u0142\u0141",
  n = "\u0144\u0143\u0148\u0147\u00f1\u00d1\u0146\u0145",
  o = "\u00f3\u00d3\u00f2\u00d2\u014f\u014e\u00f4\u00d4\u00f6\u00d6\u0151\u0150\u00f5\u00d5\u00f8\u00d8\u014d\u014c",
  r = "\u0155\u0154\u0159\u0158\u0157\u0156",
  s = "\u015b\u015a\u015d\u015c\u0161\u0160\u015f\u015e\u0219\u0218",
  t = "\u0165\u0164\u0163\u0162\u021b\u021a",
  u = paste0(
    "\u00fa\u00da\u00f9\u00d9\u016d\u016c\u00fb\u00db\u016f\u016e",
    "\u00fc\u00dc\u0171\u0170\u0169\u0168\u0173\u0172\u016b\u016a"
  ),
  y = "\u00fd\u00dd\u0177\u0176\u00ff\u0178",
  z = "\u017a\u0179\u017e\u017d\u017c\u017b"
)

# For each of the code `points`: its `letter`, its `accent`, and whether it is a `capital`.
collation_weights <- function(points) {
  # Latin, Greek and Cyrillic capitals. tolower() depends on the locale.
  shift <- 32 * (points %in% c(0x41:0x5a, 0xde, 0x391:0x3a9, 0x410:0x42f)) + 80 * (points %in% 0x400:0x40f)
  forms <- lapply(accented_letters, utf8ToInt)
  form <- match(points, unlist(forms))
  plain <- is.na(form)
  place <- sequence(lengths(forms))[form]
  letter <- ifelse(plain, points + shift, rep(utf8ToInt(paste(names(forms), collapse = "")), lengths(forms))[form])
  letter[points == 0xb5] <- 0x3bc
  signs <- utf8ToInt(ordered_signs)
  sign <- match(points, signs)
  list(
    letter = ifelse(is.na(sign), letter + length(signs), sign), accent = ifelse(plain, 0, (place + 1) %/% 2),
    capital = ifelse(plain, shift > 0, place %% 2 == 0)
  )
}

# sort(unique(x)). Text is in the order of an English dictionary: by letters, then accents, then small before capital.
sorted_values <- function(x) {
  if (!is.character(x)) {
    return(sort(unique(x)))
  }
  values <- unique(as_utf8(unique(as.vector(x[!is.na(x)]))))
  spelt <- values
  ligatures <- c(ss = "\u00df", ae = "\u00e6", AE = "\u00c6", oe = "\u0153", OE = "\u0152")
  for (pair in names(ligatures)) {
    spelt <- gsub(ligatures[[pair]], pair, spelt, fixed = TRUE)
  }
  points <- lapply(spelt, utf8ToInt)
  sizes <- lengths(points)
  points <- unlist(points)
  known <- unique(points)
  # Keys have a fixed number of ASCII digits for each character, so that their bytes sort as the weights do.
  key <- function(weights) {
    ranks <- match(weights, sort(unique(weights)))
    width <- nchar(max(ranks))
    digits <- paste(sprintf("%0*d", width, ranks)[match(points, known)], collapse = "")
    substring(digits, width * (cumsum(sizes) - sizes) + 1, width * cumsum(sizes))
  }
  keys <- if (length(known) > 0) lapply(unname(collation_weights(known)), key)
  values[do.call(order, c(keys, list(values, method = "radix")))]
}

# A term of a formula, as people read it.
code_label <- function(code) {
  gsub("`", "", symbol_text(if (is.name(code)) as.character(code) else deparse1(code)), fixed = TRUE)
}
