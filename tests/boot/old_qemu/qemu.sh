#!/usr/bin/env bash
# Stands in for QEMU 4.1.1: runs $REAL_QEMU with the firmware.bin that lies beside this script, and
# refuses the options that 4.1.1 lacks. tests/boot/test_old_qemu.py puts the two together.
refuse() {
    echo "qemu-system-riscv64: $1" >&2
    exit 1
}

case " $* " in
' --version ') echo "QEMU emulator version 4.1.1" && exit ;;
*' virtio-mmio.force-legacy='*) refuse "virtio-mmio has no property force-legacy" ;;
*' memory-backend='*) refuse "the machine has no property memory-backend" ;;
*' -numa '*) refuse "this machine has no NUMA" ;;
esac
exec "$REAL_QEMU" "$@" -bios "$(dirname "$0")/firmware.bin"
