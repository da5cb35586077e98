"""Plan a comparison, play its missing runs on workers, and store each as it arrives."""
