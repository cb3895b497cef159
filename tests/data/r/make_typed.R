# Writes the typed-* files in this folder: Rscript make_typed.R. Needs Matrix, bit64 and survival.
library(Matrix)
ids <- paste0("m", 1:12)
traits <- data.frame(
  row.names = ids, weight = 20 + (1:12) / 4, plate = rep(c("1", "2", "2b"), 4), rank = 12:1,
  age = as.character(30 + 3 * (1:12)), arm = factor(rep(c("sham", "lesion"), 6), c("sham", "lesion")),
  reads = bit64::as.integer64(c(-1, NA, 1001:1010)),
  barcode = bit64::as.integer64("900000000000000000") + rep(1:6, 2), stay = as.difftime(1:12, units = "weeks")
)
traits$os <- survival::Surv(10 * (1:12), rep(c(2, 2, 1), 4))
traits$window <- survival::Surv(1:12, 2:13, rep(1, 12))
saveRDS(traits, "typed-traits.rds")

dense <- outer(1:15, 1:12, function(gene, sample) (gene * sample) %% 4)
dimnames(dense) <- list(paste0("Abc", 1:15), ids)
by_column <- as(dense, "CsparseMatrix")
by_row <- as(dense, "RsparseMatrix")
triplets <- as(dense, "TsparseMatrix")
packed <- Matrix(dense, sparse = FALSE)
save(by_column, by_row, triplets, packed, traits, file = "typed-sparse.RData")

Study <- setClass("Study", representation(counts = "matrix"))
study <- Study(counts = dense)
save(study, traits, file = "typed-s4.RData")
bytes <- as.raw(1:3)
save(bytes, traits, file = "typed-raw.RData")

colnames(dense) <- 100003:99992
saveRDS(dense, "typed-numbered.rds")
