"""Fits of the same rows side by side: does the answer depend on the prior, or on another choice?"""
