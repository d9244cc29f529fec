-- Shows the label that each IP packet carries for ppv, as `ppvctl decode` prints it.
-- No packet tells whether it has one, so choose the marker's carrier in the preferences:
--
--     tshark -o ppv.carrier:wide -r marked.pcap -T fields -e ppv.value -e ppv.pace
--
-- This mirrors common/packet/carrier.c.

local ppv = Proto("ppv", "Per Packet Value")
local NONE, TOS, DSCP, WIDE = 0, 1, 2, 3
ppv.prefs.carrier = Pref.enum("Carrier", NONE, "The marker's --carrier",
    {{1, "none", NONE}, {2, "tos", TOS}, {3, "dscp", DSCP}, {4, "wide", WIDE}}, false)

local value = ProtoField.double("ppv.value", "Value")
local delay_class = ProtoField.uint8("ppv.delay_class", "Delay Class")
local pace = ProtoField.uint8("ppv.pace", "Pace")
ppv.fields = {value, delay_class, pace}

local CODE_COUNT, CODES_PER_DECADE, TOS_STEP, DSCP_STEP = 16384, 1920, 64, 256
local LAST_DELAY_CLASS, PACE_COUNT, FINGERPRINT_BYTES = 3, 56, 80
local TCP, AUTHENTICATION_HEADER, DONT_FRAGMENT = 6, 51, 0x4000

local ipv4_sources, ipv6_sources = Field.new("ip.src"), Field.new("ipv6.src")

-- The outermost IP packet, and its version. It is found by where its source address lies.
local function find_packet(frame)
    local ipv4, ipv6 = (ipv4_sources()), (ipv6_sources())
    if ipv4 and not (ipv6 and ipv6.offset < ipv4.offset) then
        return frame(ipv4.offset - 12), 4
    end
    return ipv6 and frame(ipv6.offset - 8), 6
end

local function mix(bits)
    bits = bits:bxor(bits:rshift(30)) * UInt64.fromhex("bf58476d1ce4e5b9")
    bits = bits:bxor(bits:rshift(27)) * UInt64.fromhex("94d049bb133111eb")
    return bits:bxor(bits:rshift(31))
end

local function payload_hash(packet, version)
    local is_tcp = packet:range(version == 4 and 9 or 6, 1):uint() == TCP
    local header = version == 4 and 4 * packet:bitfield(4, 4) or 40
    local length = version == 4 and packet:range(2, 2):uint() or 40 + packet:range(4, 2):uint()
    local start = header + (is_tcp and 4 or 8)
    local size = math.min(packet:len(), length > 0 and length or math.huge, FINGERPRINT_BYTES,
        start + (is_tcp and 8 or 16)) - start
    local digits = (size > 0 and packet:range(start, size):bytes():tohex() or "") .. ("0"):rep(32)
    return mix(mix(UInt64.fromhex(digits:sub(1, 16))):bxor(UInt64.fromhex(digits:sub(17, 32))))
end

local function has_spare_bits(packet, version)
    return version == 6 or (packet:bitfield(49, 15) == DONT_FRAGMENT
        and packet:range(9, 1):uint() ~= AUTHENTICATION_HEADER)
end

-- Returns the code, the Delay Class, and the pace if there is one.
local function read_label(packet, version)
    local tos_bit = version == 4 and 8 or 4
    if ppv.prefs.carrier == TOS then
        return packet:bitfield(tos_bit, 8) * TOS_STEP, LAST_DELAY_CLASS
    elseif ppv.prefs.carrier == DSCP or not has_spare_bits(packet, version) then
        return packet:bitfield(tos_bit, 6) * DSCP_STEP, LAST_DELAY_CLASS
    end
    local field = packet:range(version == 4 and 4 or 2, 2):uint()
    local code = field % CODE_COUNT
    local hidden = payload_hash(packet, version):bxor(code):lower() % TOS_STEP
    return code, LAST_DELAY_CLASS - math.floor(field / CODE_COUNT),
        code >= TOS_STEP and hidden < PACE_COUNT and hidden or nil
end

function ppv.dissector(frame, _, tree)
    if ppv.prefs.carrier == NONE then
        return
    end
    local packet, version = find_packet(frame)
    if not packet then
        return
    end
    local code, class, its_pace = read_label(packet, version)
    local label = tree:add(ppv, packet:range(0, 8))
    label:add(value, code > 0 and 10 ^ (code / CODES_PER_DECADE) or 0)
    label:add(delay_class, class)
    if its_pace then
        label:add(pace, its_pace)
    end
end

register_postdissector(ppv)
