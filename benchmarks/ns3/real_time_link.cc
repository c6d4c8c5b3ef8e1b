// Joins two network namespaces through ns-3 in real time, until it is killed:
//
//     TAP - FdNetDevice - SimpleNetDevice == 8 Gbit/s == SimpleNetDevice - FdNetDevice - TAP
//
// This is ns-3's lightest full-duplex path: no IP stack, no checksums, and queues deep enough
// that TCP loses nothing. FdNetDevice has no offloads.
//
//     real_time_link TAP_NAME NAMESPACE_A NAMESPACE_B

#include <fcntl.h>
#include <linux/if_tun.h>
#include <net/if.h>
#include <sched.h>
#include <sys/ioctl.h>

#include <cstring>
#include <iostream>

#include "ns3/core-module.h"
#include "ns3/fd-net-device-helper.h"
#include "ns3/network-module.h"

using namespace ns3;

static int OpenTap(const char* name, const std::string& netns) {
    const int target = open(("/run/netns/" + netns).c_str(), O_RDONLY);
    NS_ABORT_MSG_IF(setns(target, CLONE_NEWNET) != 0, "cannot enter " << netns);
    const int tap = open("/dev/net/tun", O_RDWR);
    ifreq request{};
    std::strncpy(request.ifr_name, name, IFNAMSIZ - 1);
    request.ifr_flags = IFF_TAP | IFF_NO_PI;
    NS_ABORT_MSG_IF(ioctl(tap, TUNSETIFF, &request) != 0, "cannot open " << name);
    return tap;
}

static bool Forward(Ptr<NetDevice> out, Ptr<NetDevice>, Ptr<const Packet> packet, uint16_t type,
                    const Address& from, const Address& to, NetDevice::PacketType) {
    return out->SendFrom(packet->Copy(), from, to, type);
}

static bool Ignore(Ptr<NetDevice>, Ptr<const Packet>, uint16_t, const Address&) {
    return true;
}

static void Join(Ptr<NetDevice> in, Ptr<NetDevice> out) {
    in->SetReceiveCallback(MakeCallback(&Ignore));
    in->SetPromiscReceiveCallback(MakeBoundCallback(&Forward, out));
}

int main(int argc, char** argv) {
    if (argc != 4) {
        std::cerr << "usage: real_time_link TAP_NAME NAMESPACE_A NAMESPACE_B\n";
        return 2;
    }
    GlobalValue::Bind("SimulatorImplementationType", StringValue("ns3::RealtimeSimulatorImpl"));
    NodeContainer nodes(2);
    SimpleNetDeviceHelper link;
    link.SetDeviceAttribute("DataRate", DataRateValue(DataRate("8Gbps")));
    link.SetQueue("ns3::DropTailQueue<Packet>", "MaxSize", StringValue("10000p"));
    NetDeviceContainer ends = link.Install(nodes);
    FdNetDeviceHelper taps;
    taps.SetAttribute("RxQueueSize", UintegerValue(10000));
    for (int side = 0; side < 2; ++side) {
        Ptr<FdNetDevice> tap = taps.Install(nodes.Get(side)).Get(0)->GetObject<FdNetDevice>();
        tap->SetFileDescriptor(OpenTap(argv[1], argv[2 + side]));
        Join(tap, ends.Get(side));
        Join(ends.Get(side), tap);
    }
    Simulator::Stop(Hours(1));
    Simulator::Run();
}
