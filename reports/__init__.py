"""The papers' studies, remade through bayesvol's public interface. See README.md."""
