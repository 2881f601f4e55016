"""Model cards and files, this computer's library, and study packs."""
