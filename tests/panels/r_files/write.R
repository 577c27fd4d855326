# Writes the files in this folder from invented numbers: Rscript write.R
# It needs data.table, haven, xts and zoo.
suppressMessages({library(data.table); library(haven); library(xts)})

days <- as.Date("2020-03-02") + c(outer(0:4, 7 * 0:7, "+"))  # Weekdays, over the end of Auckland's summer time.
a <- 100 + 1:40 / 4
b <- 50 - 1:40 / 8
prices <- data.frame(date = days, a = a, b = b)

dt <- as.data.table(prices)
invisible(dt[date == date[3]])
stopifnot(!is.null(attr(dt, "index")))
saveRDS(dt, "filtered_data_table.rds")
setkey(dt, date)
setindex(dt, a, b)
saveRDS(dt, "keyed_data_table.rds")
# As plm and tsibble use that attribute.
saveRDS(structure(prices, index = data.frame(id = factor(1), time = factor(1:40))), "index_of_a_panel.rds")
saveRDS(structure(prices, index = "date"), "index_by_name.rds")

odd_columns <- prices
odd_columns$bytes <- as.raw(1:40)
odd_columns$code <- rep(list(sum), 40)
saveRDS(odd_columns, "odd_columns.rds")

setClass("Limit", representation(size = "numeric"))
lazy <- function(x, ...) environment()
others <- list(
  bytes = as.raw(0:255), named_bytes = c(first = as.raw(10)), no_bytes = raw(), byte_matrix = matrix(as.raw(1:4), 2),
  base_function = nchar, generic = mean, builtin = sum, special = `if`, of_a_package = stats::median,
  compiled = compiler::cmpfun(function(x, n = 2) {for (i in 1:n) x <- c(x, function(y) y + i); y ~ x}),
  base_namespace = .BaseNamespaceEnv, package = as.environment("package:stats"), global = globalenv(),
  promises = lazy(1 + 2, 3), formula = y ~ x + log(z), call = quote(f(x, , 1)), symbol = quote(x),
  expression = expression(1 + 1), nothing = NULL, complex = 1i, pairs = pairlist(1, b = 2),
  weak = rlang::new_weakref(globalenv()), pointer = new("externalptr"), s4 = new("Limit", size = 1),
  vast = 1:1e9, wide = matrix(0L, 1, 200000), cube = array(0, c(2, 2, 2)), counts = table(c("x", "y", "x")),
  crossed = table(1:2, 1:2), distances = dist(1:3), named = c(alpha = 0.1, beta = 0.9), empty = data.frame(),
  no_rows = prices[0, ], list_matrix = matrix(list(1, "a", 2, "b"), 2), time = as.POSIXlt("2020-01-01", "UTC"),
  dates = days, spans = diff(days), version = numeric_version("1.2"), correlations = cor(prices[-1]),
  summary = summary(prices), fit = lm(dist ~ speed, data.frame(dist = c(1, 3, 4), speed = 1:3)),
  short_frame = structure(list(x = 1:2, y = 1:3), class = "data.frame", row.names = 1:2)
)
workspace <- list2env(c(others, list(prices = prices)))
suppressWarnings({
  save(list = c(names(others), "prices"), envir = workspace, file = "table_last.RData", compress = "xz")
  save(list = c("prices", names(others)), envir = workspace, file = "table_first.RData", compress = "xz")
  small <- setdiff(names(others), c("vast", "wide"))
  save(list = c(small, "prices"), envir = workspace, file = "as_text.RData", ascii = TRUE, compress = "xz")
  save(list = c(small, "prices"), envir = workspace, file = "version_2.RData", version = 2, compress = "xz")
  writeBin(memCompress(serialize(c(others[small[1:24]], list(prices = prices)), NULL, xdr = FALSE), "xz"), "native.rds")
})
many <- list2env(c(setNames(as.list(1:1200), paste0("n", 1:1200)), list(prices = prices)))
save(list = ls(many), envir = many, file = "many_objects.RData", compress = "xz")

through_stata <- function(table) {
  write_dta(table, path <- tempfile(fileext = ".dta"))
  read_dta(path)
}
long <- data.frame(date = days, firm = labelled(rep(c(7, 3), each = 40), c(b = 3, a = 7)), price = c(a, b))
saveRDS(through_stata(long), "haven_labels.rds")
coded <- prices
coded$a <- labelled_spss(replace(a, 2:3, c(98, 0)), c(refused = 98), na_values = 98, na_range = c(-1, 0))
coded$b <- labelled(replace(b, 2, tagged_na("a")), c(closed = tagged_na("a")))
saveRDS(coded, "haven_missing.rds")
saveRDS(through_stata(data.frame(t = structure(720 + 0:39, format.stata = "%tm"), a = a, b = b)), "haven_months.rds")

# With no zone of their own, times are those of the session that saves them.
for (zone in c("Pacific/Auckland", "Australia/Sydney", "Asia/Kolkata", "Europe/London", "Pacific/Honolulu")) {
  Sys.setenv(TZ = zone)
  midnights <- as.POSIXct(format(days))
  winter <- as.POSIXct(format(days + 91))
  series <- xts(cbind(a, b), midnights)
  attr(attr(series, "index"), "tzone") <- ""
  shown_as_days <- series
  attr(attr(shown_as_days, "index"), "tclass") <- "Date"
  frame <- data.frame(date = midnights, a, b)
  in_winter <- data.frame(date = winter, a, b)
  in_summer <- frame[1:20, ]
  as_zoo <- zoo(cbind(a, b), midnights)
  save(frame, series, shown_as_days, as_zoo, in_winter, in_summer, file = paste0(tolower(basename(zone)), ".RData"))
}
