# shellcheck shell=bash
# What the scripts that run under `enter` share.

: "${CACHE:?run this through scripts/windows/enter}"
mingw=x86_64-w64-mingw32ucrt
# Libraries for Windows that are built here are installed in this folder.
prefix=$CACHE/prefix
glib_headers=$prefix/include/glib-2.0
export PKG_CONFIG_LIBDIR=$prefix/lib/pkgconfig

fail() {
    echo "$*" >&2
    exit 1
}

# once NAME COMMAND...: runs the command in the new folder CACHE/NAME, unless it has succeeded there.
once() {
    local folder=$CACHE/$1
    [[ -e $folder/.done ]] && return
    echo "Preparing $1; see $folder.log"
    rm -rf "$folder"
    mkdir -p "$folder"
    # In the background, because a condition would turn off `set -e` for the command.
    (cd "$folder" || exit; apt-get update -qq; "${@:2}") >"$folder.log" 2>&1 &
    wait $! || fail "$(tail -n 20 "$folder.log")"
    touch "$folder/.done"
}

# unpack_source PACKAGE/SUITE: the authors' own archive, into ./source.
unpack_source() {
    local listed address name hash
    listed=$(apt-get source -qq --print-uris --only-source "$1" | grep -E "\.orig\.tar\.(gz|bz2|xz)' ")
    read -r address name _ hash <<<"$listed"
    /usr/lib/apt/apt-helper download-file "${address//\'/}" "$name" "$hash"
    mkdir source
    tar -xf "$name" -C source --strip-components=1 --no-same-owner
}

cross_cmake() {
    cmake -S source -B build -G Ninja -DCMAKE_SYSTEM_NAME=Windows -DCMAKE_SYSTEM_PROCESSOR=x86_64 \
        -DCMAKE_C_COMPILER=$mingw-gcc -DCMAKE_CXX_COMPILER=$mingw-g++ -DCMAKE_RC_COMPILER=$mingw-windres \
        -DCMAKE_INSTALL_PREFIX="$prefix" -DCMAKE_FIND_ROOT_PATH="$prefix;/usr/x86_64-w64-mingw32" \
        -DCMAKE_FIND_ROOT_PATH_MODE_{INCLUDE,LIBRARY,PACKAGE}=ONLY -DCMAKE_FIND_ROOT_PATH_MODE_PROGRAM=NEVER "$@"
}

build_pcre2() {
    unpack_source pcre2/trixie
    cross_cmake -DBUILD_SHARED_LIBS=ON -DBUILD_STATIC_LIBS=OFF -DPCRE2_BUILD_{TESTS,PCRE2GREP}=OFF
    ninja -C build install
}

# Wireshark's headers need GLib's glibconfig.h. That of Linux would compile, with wrong 64-bit types.
configure_glib() {
    unpack_source glib2.0/trixie
    # Only GObject needs libffi, and nothing here needs translations.
    printf '%s\n' 'Name: libffi' 'Description: absent' 'Version: 3.4' >"$PKG_CONFIG_LIBDIR/libffi.pc"
    cat >"$prefix/include/libintl.h" <<'END'
#define gettext(text) ((char *)(text))
#define dgettext(domain, text) ((char *)(text))
#define dcgettext(domain, text, category) ((char *)(text))
#define ngettext(one, many, count) ((char *)((count) == 1 ? (one) : (many)))
#define dngettext(domain, one, many, count) ngettext(one, many, count)
#define textdomain(domain) ((char *)"messages")
#define bindtextdomain(domain, folder) ((char *)0)
#define wbindtextdomain(domain, folder) ((char *)0)
#define bind_textdomain_codeset(domain, codeset) ((char *)0)
#define LC_MESSAGES 1729
END
    sed -i "s/libintl = dependency('intl'.*/libintl = declare_dependency()/" source/meson.build
    cat >cross.ini <<END
[binaries]
c = '$mingw-gcc'
cpp = '$mingw-g++'
ar = '$mingw-ar'
windres = '$mingw-windres'
pkg-config = 'pkgconf'
[built-in options]
c_args = ['-I$prefix/include', '-I/usr/x86_64-w64-mingw32/include']
[host_machine]
system = 'windows'
cpu_family = 'x86_64'
cpu = 'x86_64'
endian = 'little'
END
    meson setup build source --cross-file cross.ini --buildtype=plain --wrap-mode=nodownload \
        -Dtests=false -Dnls=disabled -Dintrospection=disabled -Dsysprof=disabled
    ninja -C build glib/gversionmacros.h glib/glib-visibility.h gmodule/gmodule-visibility.h
    install -D -t "$glib_headers" source/{glib/glib.h,gmodule/gmodule.h} build/glib/glibconfig.h
    install -D -t "$glib_headers/glib" {source,build}/glib/*.h
    install -D -t "$glib_headers/glib/deprecated" source/glib/deprecated/*.h
    install -D -t "$glib_headers/gmodule" build/gmodule/*.h
}
