# shellcheck shell=bash disable=SC2154
# The images of libtiff's own tests, through each codec and layout.
cp "$(sources_of tiffcp)"/test/images/*.tif* .

# Converts the last argument, and reads the result back.
convert() {
  run "$@" converted.tif
  run -c none converted.tif plain.tif
  cksum converted.tif plain.tif
}

for codec in g3 g3:1d:fill g3:2d g3:2d:fill g4 packbits; do
  convert -c "$codec" miniswhite-1c-1b.tiff
done
convert -f lsb2msb -8 -B -c g4 -t miniswhite-1c-1b.tiff
convert -c lzw:2 -p separate rgb-3c-8b.tiff
convert -c lzw:2 -B -t -w 32 -l 32 minisblack-1c-16b.tiff
convert -c lzw:3 -B test_float64_predictor2_le_lzw.tif
convert -c lzw:2 -B test_float64_predictor2_be_lzw.tif
convert -c sgilog logluv-3c-16b.tiff
convert -c sgilog -t logluv-3c-16b.tiff
convert -c packbits -t -M palette-1c-4b.tiff
convert -b minisblack-1c-8b.tiff -r 7 minisblack-1c-8b.tiff
convert -8 -x palette-1c-1b.tiff test_two_ifds.tif,1,0
run -a -8 palette-1c-1b.tiff converted.tif
for image in custom_dir_EXIF_GPS.tiff tiff_with_subifd_chain.tif test_ifd_loop_to_{first,self}.tif quad-lzw-compat.tiff testfax4.tiff; do
  run -i -c none "$image" plain.tif
  cksum plain.tif
done
expect 1 -c none quad-tile.jpg.tiff plain.tif
expect 1 absent.tif plain.tif
run -h | cksum

# Every layout to every other, on a small image.
perl "$here/workloads/tiffcp.pl"
layouts=('-s -p contig' '-s -p separate' '-t -w 16 -l 16 -p contig' '-t -w 16 -l 16 -p separate')
# shellcheck disable=SC2086
for from in "${layouts[@]}"; do
  run $from colour.tif from.tif
  for to in "${layouts[@]}"; do
    run $to -r 3 from.tif to.tif
    cksum to.tif
  done
done
for image in depth-*.tif; do
  convert -c lzw:2 -B "$image"
done
for image in typed-*.tif coded-*.tif; do
  echo "$image"
  "$program" -i -c none "$image" plain.tif 2>&1 | cksum || echo refused
  cksum plain.tif
done
