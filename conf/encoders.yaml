# The commit at which each of these is downloaded. Any other name is taken at its `main`, or at
# the revision after an @. A model records the commit that it was trained with.
openai/whisper-tiny: 169d4a4341b33bc18d8881c4b69c2e104e1cc0af
openai/whisper-base: e37978b90ca9030d5170a5c07aadb050351a65bb
openai/whisper-small: 973afd24965f72e36ca33b3055d56a652f456b4d
nvidia/parakeet-ctc-0.6b: ad09ba1cc62743fbc9814de5d2016fca9096485a
facebook/wav2vec2-base-960h: 22aad52d435eb6dbaf354bdad9b0da84ce7d6156
