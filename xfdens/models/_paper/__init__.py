"""The paper's steps: the transform, the ANOVA and the principal components."""
