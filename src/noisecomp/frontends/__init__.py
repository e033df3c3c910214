"""Front ends: methods that turn noisy spectra into cleaner ones."""
