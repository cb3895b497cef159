# Writes the files in this folder: Rscript make.R
x <- outer(1:6, 1:4, function(sample, gene) 10 * gene + sample / 8)
dimnames(x) <- list(paste0("m", 1:6), c("Abc1", "Abc2", "Abc2", "Tné"))
x[2, 1] <- NA
counts <- matrix(c(NA, 2:24), 4, dimnames = list(paste0("Abc", 1:4), rownames(x)))
traits <- data.frame(
  sample = rownames(x), weight = c(20.5, NA, 22, 23, 24, 25), litter = factor(c(3, 3, 7, 7, NA, 9)),
  genotype = c("null", "wt", NA, "null", "wt", "NA"), ill = c(TRUE, FALSE, NA, TRUE, TRUE, FALSE),
  born = as.Date("2020-01-01") + 0:5, order = 1:6
)
traits$notes <- I(as.list(1:6))
class(traits) <- c("tbl_df", "tbl", "data.frame")
saveRDS(x, "matrix.rds")
saveRDS(as.data.frame(x), "frame.rds", compress = "xz", version = 2)
saveRDS(list(counts = counts, extra = list(title = "a")), "list.rds", ascii = TRUE, compress = FALSE)
helper <- function(a) a + 1
wide <- rbind(counts, matrix(1:60, 10, dimnames = list(paste0("Def", 1:10), NULL)))
save(helper, traits, wide, file = "study.RData", compress = "bzip2")
saveRDS(letters, "vector.rds")
