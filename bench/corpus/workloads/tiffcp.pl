# Writes small TIFF files with what libtiff's test images lack: tags of every type, in both byte
# orders, more depths, and the rare codecs.
use strict;
use warnings;

my ($BYTE, $ASCII, $SHORT, $LONG, $RATIONAL) = (1 .. 5);
my %formats = (1 => 'C', 2 => 'C', 3 => 'S', 4 => 'L', 5 => 'L', 6 => 'c', 7 => 'C', 8 => 's', 9 => 'l',
               10 => 'l', 11 => 'f', 12 => 'd', 13 => 'L', 16 => 'Q', 17 => 'q', 18 => 'Q');

# Each tag is a number, with a list of its type and its values.
sub write_image {
    my ($name, $order, $pixels, %own) = @_;
    my %tags = (256 => [$SHORT, 20], 257 => [$SHORT, 20], 258 => [$SHORT, 8], 262 => [$SHORT, 1],
                273 => [$LONG, 8], 279 => [$LONG, length $pixels], %own);
    my ($data, $directory) = ($pixels, '');
    my @numbers = grep { $tags{$_} } sort { $a <=> $b } keys %tags;
    for my $number (@numbers) {
        my ($type, @values) = @{$tags{$number}};
        my @words = $type == 5 || $type == 10 ? map { ($_, 1) } @values : @values;
        my $bytes = pack "($formats{$type}*)$order", @words;
        if (length $bytes > 4) {
            my $offset = 8 + length $data;
            $data .= $bytes . "\0" x (length($bytes) % 2);
            $bytes = pack "L$order", $offset;
        }
        $directory .= pack "(S S L a4)$order", $number, $type, scalar @values, $bytes;
    }
    open my $file, '>:raw', $name or die "$name: $!";
    print $file pack("(a2 S L a* S a* L)$order", $order eq '<' ? 'II' : 'MM', 42, 8 + length $data, $data,
                     scalar @numbers, $directory, 0);
}

sub pixels { join '', map { chr($_ * $_ % 251) } 1 .. shift }

write_image 'colour.tif', '<', pixels(1200), 258 => [$SHORT, 8, 8, 8], 262 => [$SHORT, 2], 277 => [$SHORT, 3],
    270 => [$ASCII, 104, 105, 0], 282 => [$RATIONAL, 72], 283 => [$RATIONAL, 72], 297 => [$SHORT, 0, 1],
    301 => [$SHORT, 0 .. 255], 318 => [$RATIONAL, 1, 1], 319 => [$RATIONAL, 1 .. 6], 532 => [$RATIONAL, 1 .. 6],
    340 => [12, 0, 0, 0], 341 => [12, 9, 9, 9], 34675 => [7, 1 .. 9], 333 => [$ASCII, 97, 0, 98, 0, 99, 0];
write_image "depth-$_.tif", '<', pixels(50 * $_), 258 => [$SHORT, $_] for 16, 32, 64;

for my $type (sort { $a <=> $b } keys %formats) {
    # Known tags that hold one value or several of each type, and two unknown ones.
    my %tags = map { $_ => [$type, 1] } 254, 274, 280, 282, 286, 340, 37439, 50714, 50715, 50717, 65000;
    $tags{$_} = [$type, 1 .. 6] for 319, 330, 700, 33723, 50712, 50721, 65001;
    write_image "typed-$type-other.tif", $type % 2 ? '<' : '>', pixels(400), %tags;
    write_image "typed-$type-strips.tif", '>', pixels(400), 258 => [$type, 8], 278 => [$type, 10],
        273 => [$type, 8, 100], 279 => [$type, 100, 100] if $type =~ /^(1|3|8|16)$/;
}

# Bytes that no encoder made still take a decoder through its states, and its complaints.
my %depths = (2 => 1, 3 => 1, 4 => 1, 5 => 8, 32766 => 2, 32771 => 1, 32773 => 8, 32809 => 4, 999 => 8);
write_image "coded-$_.tif", '<', pixels(400), 258 => [$SHORT, $depths{$_}], 259 => [$SHORT, $_] for keys %depths;
write_image 'coded-uncounted.tif', '<', pixels(400), 279 => undef;
write_image 'coded-24-bits.tif', '>', pixels(1200), 258 => [$SHORT, 24];
write_image 'coded-luminance.tif', '<', pixels(900), 258 => [$SHORT, 16], 259 => [$SHORT, 34676], 262 => [$SHORT, 32844];
write_image 'coded-luv24.tif', '<', pixels(1200), 258 => [$SHORT, 16, 16, 16], 259 => [$SHORT, 34677],
    262 => [$SHORT, 32845], 277 => [$SHORT, 3];
