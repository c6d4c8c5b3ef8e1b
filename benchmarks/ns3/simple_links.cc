// ns-3 at its barest: PACKETS packets of 1000 bytes, evenly spaced over 0.25 s, on ten
// SimpleNetDevice links of 2 Gbit/s. No IP stack, no applications, no tracing.
// Prints the packets delivered and the seconds that Simulator::Run took.
//
//     simple_links PACKETS

#include <chrono>
#include <iostream>

#include "ns3/core-module.h"
#include "ns3/network-module.h"

using namespace ns3;

static const int LINKS = 10;
static uint64_t delivered = 0;

static bool Receive(Ptr<NetDevice>, Ptr<const Packet>, uint16_t, const Address&) {
    ++delivered;
    return true;
}

static void Send(Ptr<NetDevice> device, Address to, Time gap, uint64_t left) {
    device->Send(Create<Packet>(1000), to, 0x88B5);
    if (left > 1) {
        Simulator::Schedule(gap, &Send, device, to, gap, left - 1);
    }
}

int main(int argc, char** argv) {
    if (argc != 2) {
        std::cerr << "usage: simple_links PACKETS\n";
        return 2;
    }
    const uint64_t perLink = std::stoull(argv[1]) / LINKS;
    SimpleNetDeviceHelper helper;
    helper.SetDeviceAttribute("DataRate", DataRateValue(DataRate("2Gbps")));
    for (int link = 0; link < LINKS; ++link) {
        NodeContainer nodes(2);
        NetDeviceContainer ends = helper.Install(nodes);
        ends.Get(1)->SetReceiveCallback(MakeCallback(&Receive));
        Simulator::Schedule(Seconds(0), &Send, ends.Get(0), ends.Get(1)->GetAddress(),
                            Seconds(0.25 / perLink), perLink);
    }
    const auto start = std::chrono::steady_clock::now();
    Simulator::Run();
    const std::chrono::duration<double> wall = std::chrono::steady_clock::now() - start;
    std::cout << "{\"delivered\": " << delivered << ", \"wall_s\": " << wall.count() << "}\n";
    Simulator::Destroy();
}
