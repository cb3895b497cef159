# Writes the bioc-* files in this folder: Rscript make_bioconductor.R. Needs DESeq2, SingleCellExperiment and Biobase.
suppressMessages({library(DESeq2); library(SingleCellExperiment); library(Biobase); library(Matrix)})
counts <- outer(1:15, 1:12, function(gene, sample) as.integer(20 * ((gene * sample) %% 5) + 3 * gene * (gene > 5)))
dimnames(counts) <- list(paste0("ENSG", 100001:100015), paste0("m", 1:12))
traits <- data.frame(
  row.names = colnames(counts), weight = c(NA, 20 + (2:12) / 4), donor = rep(c("07", "7", "8"), 4),
  arm = factor(rep(c("sham", "lesion"), 6), c("sham", "lesion")), stage = ordered(rep(c("low", "high"), each = 6), c("low", "high"))
)
genes <- data.frame(row.names = rownames(counts), width_kb = 1:15, symbol = paste0("Abc", 1:15))
write.csv(cbind(traits, t(counts)), "bioc.csv")

se <- SummarizedExperiment(list(halves = counts / 2, counts = counts), colData = traits, rowData = genes)
saveRDS(se, "bioc-se.rds")
ranged <- se
rowRanges(ranged) <- GRanges("chr1", IRanges(1:15 * 100, width = 50, names = rownames(counts)), symbol = genes$symbol)
saveRDS(ranged, "bioc-ranged.rds")
dds <- DESeqDataSet(SummarizedExperiment(list(counts = counts), colData = traits, rowData = genes), ~arm)
saveRDS(suppressWarnings(DESeq(dds, fitType = "mean", quiet = TRUE)), "bioc-dds.rds")
sparse <- as(counts, "CsparseMatrix")
saveRDS(SingleCellExperiment(list(counts = sparse), colData = traits, rowData = genes), "bioc-sce.rds")
eset <- ExpressionSet(counts, AnnotatedDataFrame(traits), AnnotatedDataFrame(genes))
saveRDS(eset, "bioc-eset.rds")
save(eset, traits, file = "bioc-eset.RData")
saveRDS(SummarizedExperiment(list(counts = DelayedArray::DelayedArray(counts) + 1), colData = traits), "bioc-delayed.rds")
