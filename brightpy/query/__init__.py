"""The typed expression tree, the capture of lambdas into it, and the Query builder."""
